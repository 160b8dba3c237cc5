"""Safe names for downloads. They keep the letters of any language."""

import re
import unicodedata

from core.io import stem_of

_LONGEST_NAME = 255  # bytes of UTF-8, as file systems allow
_LONGEST_STEM = 150  # which leaves room for a label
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


def result_name(source_name: str, suffix: str) -> str:
    """Name a dealiased volume. A saved result keeps its name, so that the download can take its place."""
    base = one_line(re.split(r"[/\\]", source_name)[-1])
    is_legal = not re.search(r'^\.|[<>:"|?*]', base) and len(base.encode()) <= _LONGEST_NAME
    if base.endswith(f"_dealiased{suffix}") and is_legal and not _WINDOWS_DEVICE.match(base):
        return base
    return download_name(source_name, "dealiased", suffix)


def _safe(text: str) -> str:
    """Keep letters, their accents, digits, dots and hyphens. Each run of anything else becomes one _."""
    kept = ""
    for character in unicodedata.normalize("NFC", text):
        is_letter_or_digit = unicodedata.category(character).startswith(("L", "M", "N"))
        kept += character if is_letter_or_digit or character in ".-" else "_"
    return re.sub(r"_+", "_", kept).strip("._-")
