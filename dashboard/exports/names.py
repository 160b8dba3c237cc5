"""Safe names for downloads. They keep the letters of any language."""

import re
import unicodedata

from core.io import stem_of

_LONGEST_STEM = 150  # bytes of UTF-8: file systems allow 255 for the whole name
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def one_line(text: str) -> str:
    """Replace line breaks, control codes and invisible marks by spaces."""
    return "".join(character if character.isprintable() else " " for character in text).strip()


def download_name(source_name: str, label: str, suffix: str) -> str:
    """Name a download after its source: ``("台风 1.bin.bz2", "dealiased", ".nc")`` is 台风_1_dealiased.nc."""
    base = re.split(r"[/\\]", source_name.strip())[-1]
    stem = _safe(stem_of(base))
    stem = stem.encode()[:_LONGEST_STEM].decode(errors="ignore") or "radar"
    if _WINDOWS_DEVICE.match(stem):
        stem = f"radar_{stem}"
    label = _safe(label)
    stem = re.sub(f"(_{re.escape(label)})+$", "", stem)  # the source may be an earlier download
    ending = f"_{label}" if label else ""
    return f"{stem}{ending}.{_safe(suffix)}"


def _safe(text: str) -> str:
    """Keep letters, their accents, digits, dots and hyphens. Each run of anything else becomes one _."""
    kept = ""
    for character in unicodedata.normalize("NFC", text):
        is_letter_or_digit = unicodedata.category(character).startswith(("L", "M", "N"))
        kept += character if is_letter_or_digit or character in ".-" else "_"
    return re.sub(r"_+", "_", kept).strip("._-")
