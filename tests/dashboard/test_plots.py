from dataclasses import replace

import holoviews as hv
import numpy as np
import panel as pn
import pytest
from bokeh import models

import core
from core.explore.ring import ring_profiles
from core.names import Flag
from core.sweep.geometry import Geometry
from dashboard import layers, profile_marks
from dashboard.bokeh_plots.profiles import ProfilePlots
from dashboard.colours import velocity_scale
from dashboard.plots import map_lines, profiles, rings, sweep_map
from dashboard.scenes import RingScene
from tests.core.volumes import AZIMUTH, block, flag, sweep_of, volume_of, wind

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def figure2():
    result, stages = core.dealias_with_stages(core.example("figure2"))
    return result["sweep_0"], stages["sweep_0"]


def test_a_map_holds_the_velocity_where_it_was_measured(figure2):
    measured, final = sweep_map(figure2[0], "VRADH"), sweep_map(figure2[0])
    assert (measured[0, 50], final[0, 50], final[0, -50]) == pytest.approx((-2, 28, -28), abs=0.01)


def test_a_map_for_a_paper_has_no_title_and_no_ring_and_takes_options(figure2):
    axes = hv.render(sweep_map(figure2[0]).opts(clim=(-5, 5), backend="matplotlib"), "matplotlib").axes[0]
    assert (axes.get_title(), list(axes.lines), list(axes.collections)) == ("", [], [])
    assert (axes.get_xlabel(), axes.images[0].get_clim()) == ("East (km)", (-5, 5))


def test_the_parts_compose_in_both_backends(figure2):
    marked = sweep_map(figure2[0]) * map_lines(figure2[0], 40) * hv.Points([(10, 10)])
    figure = marked + profiles(ring_profiles(*figure2, 40))
    assert "2c  Continuity restored" in [axes.get_title() for axes in hv.render(figure, "matplotlib").axes]
    drawn = hv.render(figure, "bokeh")
    assert len(list(drawn.select({"type": models.Plot}))) == 5
    gates = [one for one in drawn.select({"type": models.GlyphRenderer}) if "folds" in one.data_source.data]
    assert [one.glyph.fill_color.transform.low for one in gates] == [-3.5] * 2  # in 2c and 2d


def test_the_slider_opens_on_a_good_ring_and_moves_all_four_profiles():
    result, stages = core.dealias_with_stages(core.example("typhoon-once"))
    sweep, stages = result["sweep_0"], stages["sweep_0"]
    figure = rings(sweep, stages)
    pane = pn.pane.HoloViews(figure, backend="bokeh")
    drawn, (slider,) = pane.get_root(), pane.widget_box
    assert slider.value > 20
    slider.value = 100.25
    ring = ring_profiles(sweep, stages, 200)
    renderers = drawn.select({"type": models.GlyphRenderer})
    points = [one.data_source.data["velocity"] for one in renderers if isinstance(one.glyph, models.Scatter)]
    shown = [velocity for velocity in points if len(velocity) == ring.angles.size]
    for stage in (ring.reference, ring.measured, ring.continuous, ring.final):
        assert any(np.allclose(stage, velocity, atol=1e-4, equal_nan=True) for velocity in shown)
    assert len(hv.render(figure, "matplotlib").axes) == 4


def test_the_axes_follow_the_slider_so_that_no_ring_is_cut_off():
    result, stages = core.dealias_with_stages(volume_of(sweep_of(wind(1) * np.linspace(5, 70, 60))))
    sweep, stages = result["sweep_0"], stages["sweep_0"]
    pane = pn.pane.HoloViews(rings(sweep, stages), backend="bokeh")
    drawn, (slider,) = pane.get_root(), pane.widget_box
    for gate in (2, 59):
        slider.value = gate + 0.5
        wanted = pytest.approx(layers.ring_extent(ring_profiles(sweep, stages, gate))[2:])
        plots = drawn.select({"type": models.Plot})
        assert [(plot.y_range.start, plot.y_range.end) for plot in plots] == [wanted] * 4


@pytest.mark.parametrize(("field", "remedy"), [("ZDR", "Choose from measured"), ("denoised", "Pass stages=")])
def test_an_unknown_field_is_refused(figure2, field, remedy):
    with pytest.raises(core.RadarDataError, match=remedy):
        sweep_map(figure2[0], field)


def test_a_volume_is_refused_in_place_of_a_sweep(figure2):
    with pytest.raises(core.RadarDataError, match="one dealiased sweep"):
        sweep_map(figure2[0].root)


def test_every_offered_layer_has_values_colours_and_a_reading(figure2):
    sweep, stages = figure2[0].to_dataset(), figure2[1]
    more = {"WRADH": 2.5, "EMPTY": np.nan, "difference": 1.0, "change": -3.0}
    sweep = sweep.assign(
        {name: (sweep["DBZH"].dims, np.full((360, 100), value)) for name, value in more.items()}
    )
    sweep["WRADH"].attrs.update(long_name="spectrum width", units="m/s")
    read = []
    for layer in layers.offered(sweep, stages):
        scale = layers.scale(sweep, layer, velocity_scale(sweep))
        assert layers.values(sweep, layer, stages).shape == (360, 100)
        assert scale.low <= min(scale.labels) < max(scale.labels) <= scale.high
        read += layers.reading(sweep, layer, stages, 0, 40)
    assert {"Spectrum width (WRADH) 2.5 m/s", "True velocity +28 m/s", "Robust − paper: +1 folds"} <= set(
        read
    )


def test_an_rhi_opens_on_its_storm_and_not_on_the_noise_above():
    sweep = sweep_of(wind(10), azimuth=70.0, elevation=AZIMUTH / 5)
    geometry = Geometry(sweep)
    flag(sweep, geometry.positions[1] > 8, Flag.NOISY)
    assert 8 < layers.echo_extent(sweep, geometry)[3] < 11
    assert sweep_map(sweep, y_range=(0, 40)).range("y") == (0, 40)


def test_a_ppi_opens_on_its_solid_echo_however_small_and_not_on_specks():
    near, specks, cell = block(..., slice(12)), block(slice(0, 360, 45), 55), block(slice(5), slice(48, 54))

    def north_edge(gates):
        sweep = sweep_of(np.where(gates, wind(10), np.nan))
        return layers.echo_extent(sweep, Geometry(sweep))[3]

    edges = north_edge(near | specks), north_edge(near | cell), north_edge(specks)
    assert edges == pytest.approx((11.5, 53.5, 55.5), abs=0.1)


def test_noise_gates_are_hollow_in_2c_and_repairs_are_crossed(figure2):
    ring = ring_profiles(*figure2, 40)
    noise, repaired = AZIMUTH < 7, AZIMUTH > 356
    flags = np.where(repaired, Flag.PRF_REPAIRED, 0)
    ring = replace(
        ring, continuous=np.where(noise, np.nan, ring.continuous), flags=flags, prf_shift=flags / 9
    )
    _, measured, continuous, final = profiles(ring)
    np.testing.assert_allclose(continuous.Noise.I["velocity"], ring.final[noise] - 30, atol=1e-4)
    assert [len(panel.Repaired.I) for panel in (measured, continuous, final)] == [3, 3, 3]


def marks_of(plot):
    """Return the points and the look of each line and each set of points in a Bokeh plot."""
    found = []
    for renderer in plot.renderers:
        glyph, data = renderer.glyph, renderer.data_source.data
        if isinstance(glyph, models.Line):
            look = glyph.line_alpha, list(glyph.line_dash)
        elif isinstance(glyph, models.Scatter):
            look = glyph.marker, glyph.size, glyph.fill_alpha
        else:
            continue
        x, y = (np.nan_to_num(data[getattr(axis, "field", axis)]).tolist() for axis in (glyph.x, glyph.y))
        found.append((x, y, glyph.line_color, glyph.line_width, look))
    return found


def test_a_new_mark_is_drawn_alike_on_the_page_and_by_holoviews(figure2, monkeypatch):
    measured = profile_marks.Line("Measured", "ring", "measured", "#123456", width=3)
    monkeypatch.setitem(profile_marks.PANELS, "final", [*profile_marks.PANELS["final"], measured])
    ring = ring_profiles(*figure2, 40)
    page = ProfilePlots()
    page.draw(RingScene(ring))
    for plot, panel in zip(page.group.plots, profiles(ring), strict=True):
        assert marks_of(plot) == marks_of(hv.render(panel, "bokeh"))
    assert marks_of(plot)[-1][1:4] == (ring.measured.astype(np.float32).tolist(), "#123456", 3)
    last_line = hv.render(panel, "matplotlib").axes[0].lines[-1]
    assert (last_line.get_color(), last_line.get_linewidth()) == ("#123456", 3)
