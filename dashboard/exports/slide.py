"""A 16:9 matplotlib figure that is safe to draw from any thread, with any text as its title."""

import io
import threading
from collections.abc import Callable
from functools import cache
from xml.sax.saxutils import escape

import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure

from core.errors import RadarDataError
from dashboard.exports.names import one_line

_LOCK = threading.Lock()  # matplotlib's settings and font caches belong to the whole process
_INCHES, _DPI = (12.8, 7.2), 150
_LONGEST_TITLE = 110
_TITLE_MARK = "RINGFOLD-TITLE"
_CJK_FONTS = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Hiragino Sans GB",
    "Arial Unicode MS", "SimHei", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback",
)  # fmt: skip
_STYLE = {
    "font.size": 14,
    "axes.titlesize": 15,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "svg.fonttype": "none",  # text stays text, which a slide editor can change
    "svg.hashsalt": "ringfold",
    "text.parse_math": False,
}


def render(draw: Callable[[Figure], None], title: str, format: str) -> bytes:
    """Let ``draw`` fill a slide, and return it as "png" (1920 x 1080) or "svg"."""
    if format not in ("png", "svg"):
        raise RadarDataError(f"Figures cannot be saved as {format!r}. Choose 'png' or 'svg'.")
    title = one_line(title)
    if len(title) > _LONGEST_TITLE:
        title = f"{title[: _LONGEST_TITLE // 2]}…{title[-_LONGEST_TITLE // 2 :]}"
    output = io.BytesIO()
    with _LOCK, matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=_INCHES, dpi=_DPI, layout="constrained")
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.08)
        draw(figure)
        # An SVG is drawn with the reader's fonts, so its title need not pass through ours.
        families, known = _fonts()
        shown = "".join(c if ord(c) in known else "□" for c in title) if format == "png" else _TITLE_MARK
        width = sum(1 if character.isascii() else 1.5 for character in title)
        size = min(18, 1350 / max(width, 1))
        figure.suptitle(shown, x=0.012, ha="left", size=size, family=[*families, "sans-serif"])
        figure.savefig(output, format=format, metadata={"Date": None} if format == "svg" else None)
    if format == "svg":
        return output.getvalue().replace(_TITLE_MARK.encode(), escape(title).encode())
    return output.getvalue()


@cache
def _fonts() -> tuple[list[str], frozenset[int]]:
    """Return the title's font families, and the characters that they can draw."""
    installed = set(font_manager.fontManager.get_font_names())
    families = ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]]
    fonts = (font_manager.get_font(font_manager.findfont(family)) for family in families)
    return families, frozenset(code for font in fonts for code in font.get_charmap())
