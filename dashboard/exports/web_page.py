"""The handout: the maps and Figure 2 as one HTML file, which needs no server and no network."""

import pickle
from importlib import resources
from itertools import chain
from typing import Any

import numpy as np

import core
from core.explore.bearings import Bearings, sweep_bearings
from core.explore.ring import example_ring, ring_profiles
from core.stages import Stages
from core.sweep.geometry import Geometry
from core.sweep.tree import SweepData
from dashboard import captions, colours, layers
from dashboard.exports.names import one_line
from dashboard.exports.slides import DRAWING

_MOST_BYTES = 5_000_000
_DETAIL = ((560, 40), (400, 40), (300, 20), (300, 5))  # pixels and rings: the first that fits is taken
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
    template = Template(
        resources.files(__package__).joinpath("handout.html").read_text("utf-8"), autoescape=True
    )
    first = example_ring(sweep) if gate is None else gate
    echo = np.isfinite(layers.values(sweep, "measured")).sum(axis=0) * (Geometry(sweep).ranges_km > 0)
    filled = np.flatnonzero(echo > 0.05 * echo.max())
    for pixels, count in _DETAIL:
        spread = filled[np.linspace(0, filled.size - 1, min(count - 1, filled.size)).astype(int)]
        gates = list(dict.fromkeys([first, *spread.tolist()]))
        with DRAWING:
            script, parts = components(_models(sweep, stages, gates, pixels, bearings, colouring))
        page = template.render(
            title=one_line(title),
            bearings=one_line(bearings.caption),
            angle=captions.sweep_angle(Geometry(sweep)),
            method=ring_profiles(sweep, stages, gates[0]).method,
            version=core.__version__,
            paper=captions.PAPER,
            folds=[(layers.fold_label(folds), colour) for folds, colour in colours.FOLDS.items()],
            # Not render_js, which would also link the scripts of every widget that Panel has loaded.
            library=Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw,
            script=script,
            maps=parts[:2],
            profiles=zip(parts[2:6], parts[6:10], strict=True),
            slider=parts[10],
        ).encode()
        if len(page) < _MOST_BYTES:
            break
    return page


def _models(
    sweep: SweepData,
    stages: Stages,
    gates: list[int],
    pixels: int,
    bearings: Bearings,
    colouring: colours.Colouring | None,
) -> list[Any]:
    """Return the Bokeh models of two maps, four profiles, their four captions and the slider."""
    import holoviews as hv
    from bokeh.models import CustomJS
    from bokeh.models.widgets import CategoricalSlider, Div

    from dashboard import plots

    geometry, renderer = Geometry(sweep), hv.renderer("bokeh")
    fluid = {"frame_width": None, "frame_height": None, "responsive": True, "backend": "bokeh"}
    lines, maps = plots.map_lines(sweep, gates[0], bearings=bearings), []
    for layer in ("measured", "final"):
        image = plots.sweep_map(sweep, layer, colouring=colouring, pixels=pixels)
        image.data[:] = image.data.round(1)  # it compresses better
        overlay = image.opts(title=layers.STAGES[layer], height=400, **fluid) * lines
        maps.append(renderer.get_plot(overlay.opts(toolbar="above", active_tools=[], backend="bokeh")))
        left, bottom, right, top = image.bounds.lbrt()
        aspect = (top - bottom) / (right - left) if geometry.to_scale else 0.7
        maps[-1].state.js_on_change("inner_width", CustomJS(args={"aspect": aspect}, code=_KEEP_SHAPE))
    maps[1].state.update(x_range=maps[0].state.x_range, y_range=maps[0].state.y_range)
    still: dict[str, Any] = {"height": 240, "toolbar": None, "active_tools": []}
    rings = [ring_profiles(sweep, stages, gate) for gate in gates]
    extents = np.array([layers.ring_extent(ring) for ring in rings])
    x, y = tuple(extents[0, :2]), (extents[:, 2].min(), extents[:, 3].max())
    figure2 = plots.profiles(rings[0], x_range=x, y_range=y)
    panels = [renderer.get_plot(panel.opts(**still, **fluid)) for panel in figure2]

    # The slider swaps the data of the profiles and of the ring's line. Equal columns are stored once.
    sources = [plot.handles["source"] for panel in panels for plot in panel.subplots.values()]
    outlines = [
        plot.handles["source"]
        for one in maps
        for key, plot in one.subplots.items()
        if key[0] in ("Ring", "RingEdge")
    ]
    columns: dict[bytes, tuple[int, Any]] = {}

    def stored(data: dict[str, Any]) -> list[tuple[str, int]]:
        data |= {"color": data["folds"]} if "folds" in data else {}  # HoloViews colours by this copy
        return [
            (name, columns.setdefault(pickle.dumps(column), (len(columns), column))[0])
            for name, column in data.items()
        ]

    frames, sentences = {}, {}
    for gate, ring in zip(gates, rings, strict=True):
        east, north = (axis.astype(np.float32) for axis in geometry.ring_outline(gate))
        label, elements = f"{ring.range_km:.5g} km", chain(*plots.profile_elements(ring, x, y))
        frames[label] = [stored(element.columns()) for element in elements]
        frames[label] += [stored({"xs": [east], "ys": [north]})] * len(outlines)
        sentences[label] = captions.ring_sentences(ring)
    label = next(iter(frames))
    texts = [Div(text=sentence, sizing_mode="stretch_width") for sentence in sentences[label]]
    labels = sorted(frames, key=lambda label: float(label.split()[0]))
    slider = CategoricalSlider(title="Ring", categories=labels, value=label, sizing_mode="stretch_width")
    shared = {"frames": frames, "sentences": sentences, "columns": [column for _, column in columns.values()]}
    slider.js_on_change(
        "value",
        CustomJS(args=shared | {"sources": sources + outlines, "texts": texts}, code=_SHOW_RING),
    )
    return [*(plot.state for plot in (*maps, *panels)), *texts, slider]
