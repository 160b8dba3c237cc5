"""The handout: the page's maps and Figure 2 as one HTML file, which needs no server and no network."""

import pickle
from importlib import resources
from typing import Any

import numpy as np
from bokeh import models
from bokeh.embed import components
from bokeh.models.widgets import CategoricalSlider, Div
from bokeh.resources import Resources
from jinja2 import Template

import core
from core.explore import ring_profiles
from dashboard import captions
from dashboard.bokeh_plots.group import PlotGroup
from dashboard.bokeh_plots.keys import folds_key
from dashboard.bokeh_plots.maps import LAST_STEP, MapPlots
from dashboard.bokeh_plots.profiles import ProfilePlots, source_data
from dashboard.exports.names import one_line
from dashboard.frames import Frame
from dashboard.scenes import MapScene, RingScene

_MOST_BYTES = 5_000_000  # small enough for an email
_DETAIL = ((560, 40), (400, 40), (300, 20), (300, 5))  # pixels and rings: the first that fits is taken
_LEAST_ECHO = 0.05  # of the fullest ring's gates: the slider skips emptier rings
_STRETCHED_SHAPE = 0.7  # the height of an RHI's map, over its width
_PROFILE_HEIGHT = 250  # pixels
_KEEP_SHAPE = "cb_obj.setv({height: null, frame_height: Math.round(shape * cb_obj.inner_width)})"
_READ_PIXEL = "return value ? String(+(low + (value - 1) * per_step).toPrecision(3)) : 'no data'"
_SHOW_RING = """
const ring = rings[cb_obj.value]
sources.forEach((source, n) => {
  source.data = Object.fromEntries(ring.tables[n].map(([name, place]) => [name, columns[place]]))
})
velocities.setv({start: ring.bottom, end: ring.top})
texts.forEach((text, n) => { text.text = ring.sentences[n] })
"""


def web_page(maps: MapScene, figure2: RingScene, title: str) -> bytes:
    """Return a page that opens on these scenes, and has a slider for other rings."""
    template = Template(_text_of("dashboard.exports", "handout.html"), autoescape=True)
    for pixels, count in _DETAIL:
        map_plots = _map_plots(maps, pixels)
        profile_plots = _profile_plots(figure2)
        sentences = captions.ring_sentences(figure2.ring)
        texts = [Div(text=text, sizing_mode="stretch_width") for text in sentences]
        slider = _ring_slider(maps, figure2, count, map_plots, profile_plots, texts)
        shown = [*map_plots.group.plots, *profile_plots.group.plots, *texts, slider]
        script, divs = components(shown)
        div_of = dict(zip(shown, divs, strict=True))
        page = template.render(
            title=one_line(title),
            bearings=one_line(maps.bearings.caption),
            angle=captions.sweep_angle(maps.geometry),
            method=figure2.ring.method,
            version=core.__version__,
            paper=captions.PAPER,
            # Not render_js, which would also link the scripts of every widget that Panel has loaded.
            library=Resources(mode="inline", components=["bokeh", "bokeh-widgets"]).js_raw,
            script=script,
            styles=_text_of("dashboard.controls", "figures.css"),
            steps=_text_of("dashboard.controls", "steps.js"),
            sources=[source.id for source in profile_plots.sources.values()],
            maps=[
                (maps.label(layer), div_of[map_plots.group.plots[index]], map_plots.key(index))
                for index, layer in enumerate(maps.layers)
            ],
            profiles=[
                (heading, div_of[plot], div_of[text])
                for heading, plot, text in zip(
                    captions.ring_titles(figure2.ring), profile_plots.group.plots, texts, strict=True
                )
            ],
            folds_key=folds_key(),
            slider=div_of[slider],
        )
        content = page.encode()
        if len(content) < _MOST_BYTES:
            break
    return content


def _text_of(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text("utf-8")


def _show(group: PlotGroup, frame: Frame) -> None:
    for plot in group.plots:
        for renderer in plot.renderers:
            renderer.level = "glyph"  # on the upper canvas it would run over the axes
    group.x_range.update(start=frame.left, end=frame.right)
    group.y_range.update(start=frame.bottom, end=frame.top)


def _map_plots(scene: MapScene, pixels: int) -> MapPlots:
    """Draw the maps with so many pixels along their longer side. Their tools are off until chosen."""
    frame = scene.frame
    shape = frame.height / frame.width if scene.geometry.to_scale else _STRETCHED_SHAPE
    width = pixels / max(shape, 1)
    plots = MapPlots(PlotGroup(), models.Toolbar())
    plots.draw(scene, (max(round(width), 1), max(round(width * shape), 1)))
    _show(plots.group, frame)
    for plot, picture in zip(plots.group.plots, plots.pictures, strict=True):
        low, high = picture.scale.low, picture.scale.high
        reader = models.CustomJSHover(
            args={"low": low, "per_step": (high - low) / (LAST_STEP - 1)}, code=_READ_PIXEL
        )
        hover = models.HoverTool(
            renderers=[picture.renderer], tooltips="@image{value}", formatters={"@image": reader}
        )
        tools: list[Any] = [
            models.PanTool(),
            models.WheelZoomTool(zoom_on_axis=False),
            models.ResetTool(),
            hover,
        ]
        toolbar = models.Toolbar(tools=tools, active_drag=None, active_scroll=None, logo=None)
        plot.update(toolbar=toolbar, toolbar_location="above", height=400)
        plot.js_on_change("inner_width", models.CustomJS(args={"shape": shape}, code=_KEEP_SHAPE))
    return plots


def _profile_plots(scene: RingScene) -> ProfilePlots:
    plots = ProfilePlots()
    plots.draw(scene)
    plots.draw_pointed([])
    plots.dress()
    _show(plots.group, scene.frame)
    gates = [renderer for mark, renderer in plots.renderers.items() if mark.name == "Gates"]
    for plot, renderer in zip(plots.group.plots, gates, strict=True):
        hover = models.HoverTool(renderers=[renderer], tooltips="$snap_y{0.0} m/s at $snap_x{0.0}°")
        plot.update(toolbar=models.Toolbar(tools=[hover]), height=_PROFILE_HEIGHT)
    return plots


def _ring_slider(
    maps: MapScene, figure2: RingScene, count: int, map_plots: MapPlots, plots: ProfilePlots, texts: list[Any]
) -> Any:
    """Make the slider that swaps the profiles, their captions, and the ring's line on the maps."""
    store = _ColumnStore()
    rings = {}
    for gate in _slider_gates(maps, count):
        ring = ring_profiles(maps.sweep, maps.stages, gate, figure2.start)
        scene = RingScene(ring, figure2.angles, figure2.start)
        data = source_data(scene)
        east, north = maps.ring_line(gate)
        outline = {"x": east.astype(np.float32), "y": north.astype(np.float32)}
        rings[_label(ring.range_km)] = {
            "tables": [store.add(table) for table in (*(data[name] for name in plots.sources), outline)],
            "sentences": captions.ring_sentences(ring),
            "bottom": scene.frame.bottom,
            "top": scene.frame.top,
        }
    slider = CategoricalSlider(
        title="Ring", categories=list(rings), value=_label(figure2.ring.range_km), sizing_mode="stretch_width"
    )
    arguments = {
        "rings": rings,
        "columns": store.columns,
        "sources": [*plots.sources.values(), map_plots.overlays.ring],
        "velocities": plots.group.y_range,
        "texts": texts,
    }
    slider.js_on_change("value", models.CustomJS(args=arguments, code=_SHOW_RING))
    return slider


def _slider_gates(scene: MapScene, count: int) -> list[int]:
    """Return at most ``count`` gates: the scene's, and others spread evenly over the rings with echo."""
    echo = np.isfinite(scene.values("measured")) & (scene.geometry.ranges_km > 0)
    gates_with_echo = echo.sum(axis=0)
    filled = np.flatnonzero(gates_with_echo > _LEAST_ECHO * gates_with_echo.max())
    evenly = np.linspace(0, filled.size - 1, min(count - 1, filled.size)).astype(int)
    assert scene.gate is not None
    return sorted({scene.gate, *filled[evenly].tolist()})


def _label(range_km: float) -> str:
    return f"{range_km:.5g} km"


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
