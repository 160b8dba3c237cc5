"""The figures of `dashboard.plots` as 16:9 slides. They are safe to draw from any thread, with any title.

HoloViews and Matplotlib are imported on first use, so that the page and the command line start sooner.
"""

import io
import re
import textwrap
import threading
from collections.abc import Callable
from functools import cache
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from core.errors import RadarDataError
from core.explore.bearings import Bearings, Span, sweep_bearings
from core.explore.ring import Ring
from core.stages import Stages
from core.sweep.gates import ray_nyquist
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData
from dashboard import captions, colours
from dashboard.exports.names import one_line
from dashboard.layers import fold_label, layer_of, scale

DRAWING = threading.Lock()  # the options of HoloViews and Matplotlib belong to the whole process
_INCHES, _DPI, _PIXELS = (12.8, 7.2), 150, 900
_LONGEST_TITLE, _CAPTION_WIDTH = 140, 76  # characters
_MARKS = ("RINGFOLD-TITLE", "RINGFOLD-SUBTITLE")
_CJK_FONTS = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Hiragino Sans GB",
    "Arial Unicode MS", "SimHei", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback",
)  # fmt: skip
_STYLE = {
    "font.size": 13,
    "axes.titlesize": 15,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "svg.fonttype": "none",  # text stays text, which a slide editor can change
    "svg.hashsalt": "ringfold",
    "text.parse_math": False,
}
_VELOCITY_LABEL = "Radial velocity (m/s), positive away from the radar"
_LINES = {"Coast": "Coastlines: GSHHG.", "Corrections": "Purple outline: corrected by hand."}


def plan_figure(
    sweep: SweepData,
    title: str,
    format: str,
    gate: int | None = None,
    x_range: Span | None = None,
    y_range: Span | None = None,
    *,
    colouring: colours.Colouring | None = None,
    bearings: Bearings | None = None,
    layers: tuple[str, str] = ("measured", "final"),
    stages: Stages | None = None,
) -> bytes:
    """Draw two maps of a dealiased sweep as a slide.

    Parameters
    ----------
    sweep, x_range, y_range, colouring, stages
        As for `dashboard.plots.sweep_map`.
    title : str
    format : {"png", "svg"}
    gate, bearings
        As for `dashboard.plots.map_lines`.
    layers : (str, str)
        The field of each map.

    Examples
    --------
    >>> import core
    >>> plan_figure(core.dealias(core.example("figure2"))["sweep_0"], "A wind", "png")[1:4]
    b'PNG'
    """
    from dashboard import plots

    bearings, view = bearings or sweep_bearings(sweep), {"x_range": x_range, "y_range": y_range}

    def draw(figure: Any) -> None:
        lines = plots.map_lines(sweep, gate, bearings=bearings, **view)
        maps = [
            plots.sweep_map(sweep, name, stages=stages, colouring=colouring, pixels=_PIXELS, **view)
            for name in layers
        ]
        geometry, (left, bottom, right, top) = Geometry(sweep), maps[0].bounds.lbrt()
        grid = figure.subplots(*((2, 1) if right - left > 2.2 * (top - bottom) else (1, 2)))
        velocity, keys = colours.velocity_scale(sweep, colouring), dict[colours.Scale, list]()
        nyquist = f" (Nyquist velocity {np.nanmedian(ray_nyquist(sweep)):.1f} m/s)"
        for axes, image, name in zip(grid, maps, layers, strict=True):
            layer = layer_of(sweep, name, stages)
            _draw(image.opts(colorbar=False, backend="matplotlib") * lines, axes)
            heading = one_line(image.vdims[0].label) + (nyquist if layer == "measured" else "")
            axes.set(title=heading, aspect="equal" if geometry.to_scale else "auto")
            axes.label_outer()
            keys.setdefault(scale(sweep, layer, velocity), []).append(axes)
        for shades, panels in keys.items():
            size = {"shrink": 0.7, "aspect": 22 * len(panels), "pad": 0.02}
            label = _VELOCITY_LABEL if shades == velocity else one_line(shades.title)
            key = figure.colorbar(panels[0].images[0], ax=panels, location="bottom", label=label, **size)
            key.set_ticks(list(shades.labels), labels=shades.labels.values(), size=11)
        notes = [
            "Grey: no data.",
            *(words for group, words in _LINES.items() if any(e.group == group for e in lines)),
        ]
        notes += [] if gate is None else [f"Bold line: the ring at {geometry.ranges_km[gate]:.1f} km."]
        figure.supxlabel("  ".join(notes), size=11, color=colours.LIGHT.muted)

    return _slide(draw, title, bearings, format)


def profiles_figure(
    ring: Ring,
    title: str,
    format: str,
    *,
    bearings: Bearings | None = None,
    x_range: Span | None = None,
    y_range: Span | None = None,
) -> bytes:
    """Draw Figures 2a to 2d of a ring as a slide, with their captions.

    Parameters
    ----------
    ring, x_range, y_range
        As for `dashboard.plots.profiles`.
    title : str
    format : {"png", "svg"}
    bearings : core.explore.bearings.Bearings, optional
        The site and the time, which go under the title.

    Examples
    --------
    >>> import core
    >>> from core.explore.ring import ring_profiles
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> b"n = " in profiles_figure(ring_profiles(result["sweep_0"], stages["sweep_0"], 40), "A ring", "svg")
    True
    """
    from dashboard import plots

    def draw(figure: Any) -> None:
        grid, panels = figure.subplots(2, 2), plots.profiles(ring, x_range=x_range, y_range=y_range)
        texts = [textwrap.wrap(sentence, _CAPTION_WIDTH) for sentence in captions.ring_sentences(ring)]
        for n, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
            _draw(panel, axes)
            rows = max(len(texts[n]), len(texts[n ^ 1]))
            axes.set_title(captions.ring_titles(ring)[n], pad=10 + 13 * rows, weight="bold")
            axes.annotate(
                "\n".join(texts[n]),
                (0, 1),
                (0, 4 + 13 * rows),
                "axes fraction",
                "offset points",
                size=10.5,
                va="top",
                in_layout=False,
            )
            axes.set_aspect("auto")
            axes.grid()
            axes.label_outer()
        handles = axes.plot([], [], "--", color="grey", label="±Vn.  Folds added:")
        added = np.clip(np.nan_to_num([ring.continuous_folds, ring.folds]), -3, 3)
        for folds in np.unique(added).astype(int):
            handles += axes.plot([], [], "o", color=colours.FOLDS[folds], label=fold_label(folds))
        figure.legend(handles=handles, loc="outside lower center", ncols=8, frameon=False, handletextpad=0.3)

    return _slide(draw, title, bearings, format)


def _draw(plot: Any, axes: Any) -> None:
    """Draw a HoloViews object on axes of our own, so that pyplot opens no window."""
    import holoviews as hv

    hv.renderer("matplotlib").get_plot(
        plot.opts(show_title=False, backend="matplotlib"), fig=axes.figure, axis=axes
    )


def _slide(draw: Callable[[Any], None], title: str, bearings: Bearings | None, format: str) -> bytes:
    """Let ``draw`` fill a Matplotlib figure, and return it as "png" (1920 x 1080) or "svg"."""
    from matplotlib import pyplot, style
    from matplotlib.figure import Figure

    if format not in ("png", "svg"):
        raise RadarDataError(f"Figures cannot be saved as {format!r}. Choose 'png' or 'svg'.")
    subtitle = bearings.caption if bearings else ""
    lines = [_shortened(one_line(line)) for line in (title, subtitle)]
    output = io.BytesIO()
    with DRAWING, pyplot.ioff(), style.context(["default", _STYLE]):
        figure = Figure(figsize=_INCHES, dpi=_DPI)
        figure.set_layout_engine(
            "constrained", w_pad=0.12, h_pad=0.06, rect=(0, 0, 1, 0.9 if subtitle else 0.94)
        )
        draw(figure)
        families, known = _fonts()
        for line, mark, top, largest in zip(lines, _MARKS, (0.985, 0.935), (18, 14), strict=True):
            # An SVG is drawn with the reader's fonts, so it may hold characters that ours lack.
            shown = "".join(c if ord(c) in known else "□" for c in line) if format == "png" else mark
            width = sum(1 if character.isascii() else 1.5 for character in line)
            size = min(largest, 1350 / max(width, 1))
            figure.text(0.012, top, shown, va="top", size=size, family=[*families, "sans-serif"])
        figure.savefig(output, format=format, metadata={"Date": None} if format == "svg" else None)
    if format == "png":
        return output.getvalue()
    texts = {mark.encode(): escape(line).encode() for mark, line in zip(_MARKS, lines, strict=True)}
    return re.sub(b"|".join(texts), lambda mark: texts[mark[0]], output.getvalue())


def _shortened(line: str) -> str:
    half = _LONGEST_TITLE // 2
    return line if len(line) <= _LONGEST_TITLE else f"{line[:half]}…{line[-half:]}"


@cache
def _fonts() -> tuple[list[str], frozenset[int]]:
    """Return the title's font families, and the characters that they can draw."""
    from matplotlib import font_manager

    installed = set(font_manager.fontManager.get_font_names())
    families = ["DejaVu Sans", *[name for name in _CJK_FONTS if name in installed][:1]]
    fonts = (font_manager.get_font(font_manager.findfont(family)) for family in families)
    return families, frozenset(code for font in fonts for code in font.get_charmap())
