"""Names of what Ringfold adds to a volume. Saved files hold them, so they never change."""

from enum import IntFlag

DEALIASED = "VRADDH"
FOLDS = "VRADDH_FOLDS"
FLAGS = "VRADDH_FLAG"
CONFIDENCE = "VRADDH_CONFIDENCE"
PRF_SHIFT = "VRADDH_PRF_SHIFT"  # in dual-PRF sweeps only
ORIGINAL = "VRADDH_ORIGINAL"  # a VRADDH that came with the file
TRUTH = "VRAD_TRUE"  # in synthetic and refolded data only
NYQUIST = "nyquist_velocity"

# Root attributes, with one warning on each line.
READING_WARNINGS = "ringfold_warnings"
DEALIAS_WARNINGS = "ringfold_dealias_warnings"

# Other root attributes.
SOURCE_FORMAT = "ringfold_source_format"  # of the file that was read
CORRECTIONS = "ringfold_corrections"
CORRECTIONS_FORMAT = "ringfold-corrections"  # the "format" in their JSON
UNCORRECTED = "ringfold_uncorrected"  # what the method had given the corrected gates
WITHHELD = "ringfold_withheld"  # the doubtful gates are left out
RECEIPT = "ringfold_batch"  # the input and the options of `ringfold dealias`
DEALIASED_AGAIN = "ringfold_dealiased_again"  # since that receipt was written, so its options no longer hold

RESULT_FORMAT_VERSION = 2
DOUBTFUL_BELOW = 0.5  # of VRADDH_CONFIDENCE
MOST_FOLDS = 127  # what VRADDH_FOLDS can hold


class Flag(IntFlag):
    """The bits of ``VRADDH_FLAG``."""

    UNFOLDED = 1  # moved by one fold or more
    DOUBTFUL = 2  # its fold is in doubt, or it is no wind: confidence below one half
    NOISY = 4  # set aside as noise and unfolded last
    REMOVED = 8  # dropped by the paper's noise filter
    FILLED = 16  # filled in by the paper's noise filter: not a measurement
    MANUAL = 32  # corrected by the user
    WITHHELD = 64  # left out: a copy of nearer gates, or doubtful, filtered or removed at the user's wish
    PRF_REPAIRED = 128  # moved by VRADDH_PRF_SHIFT, to undo a dual-PRF radar's own error
