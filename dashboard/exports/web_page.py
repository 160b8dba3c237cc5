"""The handout: the maps and Figure 2 as one HTML file, which needs no server and no network.

HoloViews and Bokeh are imported on first use, so that the page and the command line start sooner.
"""

import pickle
from importlib import resources
from typing import Any

import numpy as np

import core
from core import Stages
from core.explore import Bearings, Ring, Span, example_ring, ring_profiles, sweep_bearings
from core.sweep import Geometry, SweepData
from dashboard import captions, colours, layers
from dashboard.exports.names import one_line
from dashboard.exports.slides import DRAWING

_MOST_BYTES = 5_000_000  # small enough for an email
_DETAIL = ((560, 40), (400, 40), (300, 20), (300, 5))  # pixels and rings: the first that fits is taken
_LEAST_ECHO = 0.05  # of the fullest ring's gates: the slider skips emptier rings
_FILL_WIDTH = {"frame_width": None, "frame_height": None, "responsive": True, "backend": "bokeh"}
_KEEP_SHAPE = "cb_obj.setv({height: null, frame_height: Math.round(aspect * cb_obj.inner_width)})"
_SHOW_RING = """
const ring = cb_obj.value
sources.forEach((source, n) => {
  source.data = Object.fromEntries(frames[ring][n].map(([name, place]) => [name, columns[place]]))
})
texts.forEach((text, n) => { text.text = sentences[ring][n] })
"""


def handout(
    sweep: SweepData,
    stages: Stages,
    title: str,
    *,
    bearings: Bearings | None = None,
    colouring: colours.Colouring | None = None,
    gate: int | None = None,
) -> bytes:
    """Return a web page under 5 MB, with two maps and Figures 2a to 2d for about 40 rings.

    Parameters
    ----------
    sweep, stages
        As for `dashboard.plots.rings`.
    title : str
    bearings, colouring
        As for `plan_figure`.
    gate : int, optional
        The index along range of the ring on which the slider opens.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> len(handout(result["sweep_0"], stages["sweep_0"], "A wind")) < 5_000_000
    True
    """
    from bokeh.embed import components
    from bokeh.resources import Resources
    from jinja2 import Template

    bearings = bearings or sweep_bearings(sweep)
    template = resources.files(__package__).joinpath("handout.html").read_text("utf-8")
    first_gate = example_ring(sweep) if gate is None else gate
    for pixels, count in _DETAIL:
        rings = {gate: ring_profiles(sweep, stages, gate) for gate in _slider_gates(sweep, first_gate, count)}
        with DRAWING:
            maps = _maps(sweep, first_gate, pixels, bearings, colouring)
            figure2 = _Figure2(rings, first_gate, Geometry(sweep), maps)
            models = [*(plot.state for plot in maps), *figure2.plots, *figure2.captions, figure2.slider]
            script, divs = components(models)
        div_of = dict(zip(models, divs, strict=True))
        page = Template(template, autoescape=True).render(
            title=one_line(title),
            bearings=one_line(bearings.caption),
            angle=captions.sweep_angle(Geometry(sweep)),
            method=rings[first_gate].method,
            version=core.__version__,
            paper=captions.PAPER,
            folds=[(layers.fold_label(folds), colour) for folds, colour in colours.FOLDS.items()],
            # Not render_js, which would also link the scripts of every widget that Panel has loaded.
            library=Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw,
            script=script,
            maps=[div_of[plot.state] for plot in maps],
            profiles=[div_of[plot] for plot in figure2.plots],
            captions=[div_of[caption] for caption in figure2.captions],
            slider=div_of[figure2.slider],
        )
        content = page.encode()
        if len(content) < _MOST_BYTES:
            break
    return content


def _slider_gates(sweep: SweepData, first_gate: int, count: int) -> list[int]:
    """Return at most ``count`` gates: the first, and others spread evenly over the rings with echo."""
    echo = np.isfinite(layers.values(sweep, "measured")) & (Geometry(sweep).ranges_km > 0)
    gates_with_echo = echo.sum(axis=0)
    filled = np.flatnonzero(gates_with_echo > _LEAST_ECHO * gates_with_echo.max())
    evenly = np.linspace(0, filled.size - 1, min(count - 1, filled.size)).astype(int)
    return list(dict.fromkeys([first_gate, *filled[evenly].tolist()]))


def _maps(
    sweep: SweepData, gate: int, pixels: int, bearings: Bearings, colouring: colours.Colouring | None
) -> list[Any]:
    """Return HoloViews' plots of the measured and the dealiased velocity. They zoom together."""
    import holoviews as hv
    from bokeh.models import CustomJS

    from dashboard import plots

    lines = plots.map_lines(sweep, gate, bearings=bearings)
    maps = []
    for layer in ("measured", "final"):
        image = plots.sweep_map(sweep, layer, colouring=colouring, pixels=pixels)
        image.data[:] = image.data.round(1)  # it compresses better
        overlay = image.opts(title=layers.STAGES[layer], height=400, **_FILL_WIDTH) * lines
        plot = hv.renderer("bokeh").get_plot(overlay.opts(toolbar="above", active_tools=[], backend="bokeh"))
        left, bottom, right, top = image.bounds.lbrt()
        aspect = (top - bottom) / (right - left) if Geometry(sweep).to_scale else 0.7
        plot.state.js_on_change("inner_width", CustomJS(args={"aspect": aspect}, code=_KEEP_SHAPE))
        maps.append(plot)
    maps[1].state.update(x_range=maps[0].state.x_range, y_range=maps[0].state.y_range)
    return maps


class _Figure2:
    """The Bokeh models of the four profiles, their captions, and the slider that chooses the ring.

    The slider swaps the data of the profiles, and of the ring's line on the ``maps``.
    """

    def __init__(self, rings: dict[int, Ring], first_gate: int, geometry: Geometry, maps: list[Any]) -> None:
        import holoviews as hv
        from bokeh.models import CustomJS
        from bokeh.models.widgets import CategoricalSlider, Div

        from dashboard.plots.figure2 import profile_elements, profiles

        first = rings[first_gate]
        x_range, y_range = _shared_axes(first, list(rings.values()))
        panels = [
            hv.renderer("bokeh").get_plot(
                panel.opts(height=240, toolbar=None, active_tools=[], **_FILL_WIDTH)
            )
            for panel in profiles(first, x_range=x_range, y_range=y_range)
        ]
        self.plots = [panel.state for panel in panels]
        self.captions = [
            Div(text=text, sizing_mode="stretch_width") for text in captions.ring_sentences(first)
        ]

        profile_sources = [plot.handles["source"] for panel in panels for plot in panel.subplots.values()]
        outline_sources = _ring_outline_sources(maps)
        store = _ColumnStore()
        frames = {}
        for gate, ring in rings.items():
            frame = []
            for elements in profile_elements(ring, x_range, y_range):
                frame += [store.add(_source_data(element)) for element in elements]
            east, north = geometry.ring_outline(gate)
            outline = store.add({"xs": [east.astype(np.float32)], "ys": [north.astype(np.float32)]})
            frames[_label(ring)] = frame + [outline] * len(outline_sources)

        outward = sorted(rings.values(), key=lambda ring: ring.range_km)
        sentences = {_label(ring): captions.ring_sentences(ring) for ring in outward}
        self.slider = CategoricalSlider(
            title="Ring", categories=list(sentences), value=_label(first), sizing_mode="stretch_width"
        )
        arguments = {
            "frames": frames,
            "columns": store.columns,
            "sources": profile_sources + outline_sources,
            "sentences": sentences,
            "texts": self.captions,
        }
        self.slider.js_on_change("value", CustomJS(args=arguments, code=_SHOW_RING))


class _ColumnStore:
    """The columns of all rings. Equal ones, such as the angles, are stored once."""

    def __init__(self) -> None:
        self.columns: list[Any] = []
        self._index_of: dict[bytes, int] = {}

    def add(self, data: dict[str, Any]) -> list[tuple[str, int]]:
        """Store the columns of a Bokeh source. Return the name of each, with its index in ``columns``."""
        indices = []
        for name, column in data.items():
            content = pickle.dumps(column)
            if content not in self._index_of:
                self._index_of[content] = len(self.columns)
                self.columns.append(column)
            indices.append((name, self._index_of[content]))
        return indices


def _label(ring: Ring) -> str:
    return f"{ring.range_km:.5g} km"


def _shared_axes(first: Ring, rings: list[Ring]) -> tuple[Span, Span]:
    """Return the ranges of angle and of velocity that show all rings."""
    left, right, _, _ = layers.ring_extent(first)
    _, _, bottoms, tops = zip(*map(layers.ring_extent, rings), strict=True)
    return (left, right), (min(bottoms), max(tops))


def _ring_outline_sources(maps: list[Any]) -> list[Any]:
    sources = []
    for one_map in maps:
        for (group, *_), plot in one_map.subplots.items():
            if group in ("Ring", "RingEdge"):
                sources.append(plot.handles["source"])
    return sources


def _source_data(element: Any) -> dict[str, Any]:
    """Return the columns that HoloViews gives to Bokeh for an element."""
    data = element.columns()
    if "folds" in data:
        data["color"] = data["folds"]  # HoloViews colours by this copy
    return data
