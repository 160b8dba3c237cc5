"""The figures of `dashboard.plots` as 16:9 slides. They are safe to draw from any thread, with any title.

HoloViews and Matplotlib are imported on first use, so that the page and the command line start sooner.
"""

import io
import re
import textwrap
import threading
from collections.abc import Callable
from functools import partial
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from core import Stages
from core.errors import RadarDataError
from core.explore import Bearings, Ring, Span
from core.sweep import SweepData, ray_nyquist
from dashboard import captions, colours, profile_marks
from dashboard.exports.fonts import make_drawable
from dashboard.exports.names import one_line
from dashboard.layers import fold_label
from dashboard.scenes import MapScene

_DRAWING = threading.Lock()  # the options of HoloViews and Matplotlib belong to the whole process
_INCHES = (12.8, 7.2)
_DPI = 150  # which gives 1920 x 1080 pixels
_MAP_PIXELS = 900  # along each side: as many as a map takes on the slide
_WIDE = 2.2  # maps that are this many times as wide as high go one above the other
_LONGEST_TITLE = 140  # characters
_TITLE_ROOM = 1350  # the font size in points, times the Latin characters that then fit on a line
_CAPTION_WIDTH = 76  # characters that fit above a profile
_CAPTION_LINE = 13  # points from one line of a caption to the next
# They stand for the title and the subtitle while an SVG is drawn. An SVG is shown with the reader's fonts,
# so it may hold characters that ours lack, of which Matplotlib would warn.
_PLACEHOLDERS = ("RINGFOLD-TITLE", "RINGFOLD-SUBTITLE")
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
    scene = MapScene.of(
        sweep,
        layers,
        stages=stages,
        bearings=bearings,
        colouring=colouring,
        x_range=x_range,
        y_range=y_range,
        gate=gate,
    )
    return maps_slide(scene, title, format)


def maps_slide(scene: MapScene, title: str, format: str) -> bytes:
    """Draw a scene as a slide, in the format "png" or "svg"."""
    angle = captions.sweep_angle(scene.geometry)
    subtitle = f"{angle if scene.geometry.is_rhi else f'Elevation {angle}'} · {scene.bearings.caption}"
    return _slide(partial(_draw_maps, scene), title, subtitle, format)


def _draw_maps(scene: MapScene, figure: Any) -> None:
    from dashboard.plots.maps import layer_image, scene_lines

    geometry = scene.geometry
    lines = scene_lines(scene)
    is_wide = scene.frame.width > _WIDE * scene.frame.height
    grid = figure.subplots(2, 1) if is_wide else figure.subplots(1, 2)
    axes_by_scale: dict[colours.Scale, list] = {}
    for axes, layer in zip(grid, scene.layers, strict=True):
        image = layer_image(scene, layer, _MAP_PIXELS)
        _draw(image.opts(colorbar=False, backend="matplotlib") * lines, axes)
        heading = one_line(scene.label(layer))
        if layer == "measured":
            heading += f" (Nyquist velocity {np.nanmedian(ray_nyquist(scene.sweep)):.1f} m/s)"
        axes.set(title=heading, aspect="equal" if geometry.to_scale else "auto")
        axes.label_outer()
        axes_by_scale.setdefault(scene.scale(layer), []).append(axes)
    for scale, panels in axes_by_scale.items():
        label = _VELOCITY_LABEL if scale == scene.velocity else one_line(scale.title)
        _add_colour_bar(figure, panels, scale, label)

    groups = {element.group for element in lines}
    notes = ["Grey: no data."]
    if "Coast" in groups:
        notes.append("Coastlines: GSHHG.")
    if "Corrections" in groups:
        notes.append("Purple outline: corrected by hand.")
    if scene.gate is not None:
        notes.append(f"Bold line: the ring at {geometry.ranges_km[scene.gate]:.1f} km.")
    figure.supxlabel("  ".join(notes), size=11, color=colours.LIGHT.muted)


def _add_colour_bar(figure: Any, panels: list[Any], map_scale: colours.Scale, label: str) -> None:
    """Put one colour bar under the maps that share a scale."""
    size = {"shrink": 0.7, "aspect": 22 * len(panels), "pad": 0.02}
    bar = figure.colorbar(panels[0].images[0], ax=panels, location="bottom", label=label, **size)
    bar.set_ticks(list(map_scale.labels), labels=map_scale.labels.values(), size=11)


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
        grid = figure.subplots(2, 2)
        panels = plots.profiles(ring, x_range=x_range, y_range=y_range)
        titles = captions.ring_titles(ring)
        texts = [textwrap.wrap(sentence, _CAPTION_WIDTH) for sentence in captions.ring_sentences(ring)]
        lines_in_row = [max(len(texts[0]), len(texts[1])), max(len(texts[2]), len(texts[3]))]
        for n, (axes, panel) in enumerate(zip(grid.flat, panels, strict=True)):
            _draw(panel, axes)
            for points in axes.collections:
                points.set_antialiased([True, True])  # points that are all alike would snap to whole pixels
            caption_height = _CAPTION_LINE * lines_in_row[n // 2]
            axes.set_title(titles[n], pad=10 + caption_height, weight="bold")
            axes.annotate(
                "\n".join(texts[n]),
                xy=(0, 1),
                xycoords="axes fraction",
                xytext=(0, 4 + caption_height),
                textcoords="offset points",
                size=10.5,
                va="top",
                in_layout=False,
            )
            axes.set_aspect("auto")
            axes.grid()
            axes.label_outer()

        handles = axes.plot([], [], "--", color=profile_marks.NYQUIST.colour, label="±Vn.  Folds added:")
        added = profile_marks.shown_folds(np.concatenate([ring.continuous_folds, ring.folds]))
        for folds in np.unique(added).astype(int):
            handles += axes.plot([], [], "o", color=colours.FOLDS[folds], label=fold_label(folds))
        figure.legend(handles=handles, loc="outside lower center", ncols=8, frameon=False, handletextpad=0.3)

    return _slide(draw, title, bearings.caption if bearings else "", format)


def _draw(plot: Any, axes: Any) -> None:
    """Draw a HoloViews object on axes of our own, so that pyplot opens no window."""
    import holoviews as hv

    untitled = plot.opts(show_title=False, backend="matplotlib")
    hv.renderer("matplotlib").get_plot(untitled, fig=axes.figure, axis=axes)


def _slide(draw: Callable[[Any], None], title: str, subtitle: str, format: str) -> bytes:
    """Let ``draw`` fill a Matplotlib figure, and return it as "png" (1920 x 1080) or "svg"."""
    from matplotlib import pyplot, style
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    if format not in ("png", "svg"):
        raise RadarDataError(f"Figures cannot be saved as {format!r}. Choose 'png' or 'svg'.")
    lines = [_shortened(one_line(line)) for line in (title, subtitle)]
    output = io.BytesIO()
    with _DRAWING, pyplot.ioff(), style.context(["default", _STYLE]):
        figure = Figure(figsize=_INCHES, dpi=_DPI)
        below_titles = 0.9 if subtitle else 0.94
        figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.06, rect=(0, 0, 1, below_titles))
        draw(figure)
        shown = lines if format == "png" else _PLACEHOLDERS
        figure.text(0.012, 0.985, shown[0], size=_fitting_size(lines[0], largest=18), va="top")
        figure.text(0.012, 0.935, shown[1], size=_fitting_size(lines[1], largest=14), va="top")
        for text in figure.findobj(Text):
            make_drawable(text)
        figure.savefig(output, format=format, metadata={"Date": None} if format == "svg" else None)
    if format == "png":
        return output.getvalue()
    line_of = dict(zip(_PLACEHOLDERS, lines, strict=True))
    svg = re.sub("|".join(_PLACEHOLDERS), lambda match: escape(line_of[match[0]]), output.getvalue().decode())
    return svg.encode()


def _shortened(line: str) -> str:
    half = _LONGEST_TITLE // 2
    return line if len(line) <= _LONGEST_TITLE else f"{line[:half]}…{line[-half:]}"


def _fitting_size(line: str, largest: float) -> float:
    """Return the font size, in points, at which a line fits the slide. Chinese characters are wider."""
    width = sum(1 if character.isascii() else 1.5 for character in line)
    return min(largest, _TITLE_ROOM / max(width, 1))
