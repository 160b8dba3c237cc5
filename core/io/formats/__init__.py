"""One module or package for each file format.

A reader is ``read(data, limit) -> DataTree``. It calls `limits.check_sweeps` before it makes any
array, and returns a loaded tree with NaN wherever nothing was measured. `core.io.detect` chooses the reader,
and `core.io.standardize` then applies the rules that all formats share.

A writer is ``write(volume) -> bytes``, for a `PreparedVolume`. `core.writers` chooses it.
"""
