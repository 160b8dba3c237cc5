"""Fonts for the characters that Matplotlib's own font lacks, such as those of a Chinese file name."""

from functools import lru_cache
from typing import Any

_OWN_FONT = "DejaVu Sans"


def make_drawable(text: Any) -> None:
    """Give a Matplotlib text the installed fonts that it needs. A character that none has becomes a box."""
    words = text.get_text()
    if words.isascii():
        return
    families, missing = _fonts_for(frozenset(words) - {"\n"})
    text.set_fontfamily([*families, "sans-serif"])
    text.set_text("".join("□" if character in missing else character for character in words))


@lru_cache(64)
def _fonts_for(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Return the families that draw these characters, and the characters that none of them has."""
    from matplotlib import font_manager

    families = [_OWN_FONT]
    missing = _lacking(font_manager.get_font(font_manager.findfont(_OWN_FONT)), characters)
    # Matplotlib's own list of fonts is made only once, and misses any that were installed since.
    for path in sorted(font_manager.findSystemFonts(), key=_unusualness) if missing else ():
        try:
            font = font_manager.get_font(path)
            still_missing = _lacking(font, missing)
            if still_missing != missing:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing = still_missing
        except (OSError, RuntimeError):  # it is damaged, or holds only bitmaps
            continue
        if not missing:
            break
    return families, missing


def _lacking(font: Any, characters: frozenset[str]) -> frozenset[str]:
    return frozenset(character for character in characters if not font.get_char_index(ord(character)))


def _unusualness(path: str) -> tuple[int, str]:
    """Rank plain sans-serif fonts first. macOS has a font of last resort, which draws only boxes."""
    name = path.lower()
    styles = ("serif", "bold", "black", "italic", "oblique", "light", "thin", "mono")
    return sum(style in name for style in styles) + len(styles) * ("lastresort" in name), name
