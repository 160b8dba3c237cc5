from urllib.parse import unquote

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from bokeh.models import GlyphRenderer, ImageURL
from matplotlib.quiver import Barbs as MatplotlibBarbs

import core
from core.sweep import KNOT
from dashboard import charts, plots
from dashboard.barbs import Barbs
from tests.dashboard import volumes


@pytest.fixture(scope="module")
def profile():
    return core.wind_profile(core.dealias(volumes.volume(20, 20)))


@pytest.mark.parametrize(
    ("knots", "flags", "wholes", "halves"),
    [(1, 0, 0, 0), (6, 0, 0, 1), (24, 0, 2, 1), (48, 1, 0, 0), (115, 2, 1, 1)],
)
def test_a_barb_counts_its_knots(knots, flags, wholes, halves):
    (url,) = Barbs(*np.array([[0], [0], [knots * KNOT], [90]])).columns["url"]
    picture = unquote(url)
    assert [picture.count(part) for part in ("z", "l10 ", "l5.0 ")] == [flags, wholes, halves]
    assert ("<circle" in picture) == (knots == 1)


def test_both_backends_draw_the_barbs_of_a_south_wind(profile):
    speed = plots.wind_profile(profile)[0]
    renderers = hv.render(speed, backend="bokeh").select(GlyphRenderer)
    (barbs,) = (one.data_source.data for one in renderers if isinstance(one.glyph, ImageURL))
    assert barbs["angle"] == pytest.approx(-np.pi, abs=0.01)
    (barbs,) = hv.render(speed, backend="matplotlib").findobj(MatplotlibBarbs)
    np.testing.assert_allclose(barbs.v, 20 / KNOT, atol=0.1)


def test_volumes_stand_at_their_times_or_else_at_even_steps(profile):
    later = profile.assign_coords(time=profile["time"] + np.timedelta64(7, "m"))
    assert charts.time_height_chart([profile, later]).x_ticks == {0: "00:00", 7: "00:07"}
    assert charts.time_height_chart([profile, profile]).x_ticks == {1: "1", 2: "2"}
    assert plots.wind_profile(xr.concat([profile, later], "time")).Barbs.I.range(0) == (0, 7)
    with pytest.raises(core.RadarDataError, match="no wind profile"):
        plots.wind_profile(core.example("figure2"))


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_every_chart_renders_also_with_nothing_in_it(backend, profile):
    result, stages = core.dealias_with_stages(volumes.with_couplets(volumes.volume(3)))
    why = core.explain(result["sweep_0"], stages["sweep_0"], x=0, y=30)
    table = core.couplets(result)
    empty = profile.where(False)
    figures = [plots.explanation(why), plots.couplets(table), plots.couplets(table[:0])]
    figures += [plots.wind_profile(empty), plots.wind_profile([empty, empty])]
    assert all(hv.render(figure, backend=backend) is not None for figure in figures)
    sure, doubtful = (points.dimension_values(0).round().tolist() for points in figures[1])
    assert (sure, doubtful) == ([25], [20])
