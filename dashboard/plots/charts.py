"""The charts of `dashboard.charts` in HoloViews."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource

from core.errors import RadarDataError
from core.explore import Explanation
from core.sweep import KNOT
from dashboard import barbs, charts, colours
from dashboard.charts import Chart, Series
from dashboard.map_marks import INK
from dashboard.plots.styles import Style, styled

_HEIGHT = 300  # pixels, on a screen


def explanation(why: Explanation) -> hv.Overlay:
    """Draw an echo at its fold, and one fold up and down, against the velocity that was expected.

    Parameters
    ----------
    why
        From `core.explain`.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> figure = explanation(core.explain(result["sweep_0"], stages["sweep_0"], x=0, y=20))
    >>> round(figure.Curve.One_fold_up.range(1)[1])
    58
    """
    return _overlay(charts.folds_chart(why), f"Decided by: {why.decided_by}", width=520, has_legend=True)


def wind_profile(profile: xr.Dataset | Sequence[xr.Dataset]) -> hv.Layout | hv.Overlay:
    """Draw a wind profile: its speed with barbs in knots, its direction, and its hodograph.

    Parameters
    ----------
    profile
        From `core.wind_profile`. Several, in a list or joined along ``time``, give barbs by height and time.

    Examples
    --------
    >>> import core
    >>> len(wind_profile(core.wind_profile(core.dealias(core.example("figure2")))))
    3
    """
    if isinstance(profile, xr.Dataset) and "time" in profile.dims:
        profile = [profile.isel(time=index) for index in range(profile.sizes["time"])]
    profiles: Sequence[Any] = profile if isinstance(profile, list | tuple) else [profile]
    if not profiles or not all(isinstance(one, xr.Dataset) and "direction" in one for one in profiles):
        raise RadarDataError(
            "This is no wind profile. Give what core.wind_profile returned, or a list of those."
        )
    if not isinstance(profile, xr.Dataset):
        return _overlay(charts.time_height_chart(profiles), "Wind, in knots", width=700)
    panels = []
    for title, chart in charts.wind_charts(profile).items():
        panels.append(_overlay(chart, title, width=_HEIGHT if chart.to_scale else 200))
    return styled(hv.Layout(panels), {"Layout": Style(matplotlib={"sublabel_format": "", "hspace": 0.4})})


def couplets(table: pd.DataFrame) -> hv.Overlay:
    """Draw the rotational velocity of couplets against their height.

    Parameters
    ----------
    table
        From `core.couplets`, or some of its rows.

    Examples
    --------
    >>> import core
    >>> len(couplets(core.couplets(core.dealias(core.example("figure2")))).Scatter.Sure)
    0
    """
    return _overlay(charts.couplets_chart(table), "Couplets", width=300, has_legend=True)


def _overlay(chart: Chart, title: str, width: int, has_legend: bool = False) -> hv.Overlay:
    axes = hv.Dimension(chart.x_label), hv.Dimension(chart.y_label)
    frame = chart.frame.to_scale((width, _HEIGHT)) if chart.to_scale else chart.frame
    elements = [element for series in chart.series for element in _elements(series, axes)]
    if chart.labels:
        look = Style(
            bokeh={
                "text_color": INK,
                "text_font_size": "11px",
                "text_align": "left",
                "text_baseline": "bottom",
            },
            matplotlib={
                "color": INK,
                "size": 9,
                "horizontalalignment": "left",
                "verticalalignment": "bottom",
            },
        )
        elements.append(styled(hv.Labels(list(chart.labels), list(axes), "text"), {"Labels": look}))
    if chart.barbs:
        feet = hv.Scatter((chart.barbs.x, chart.barbs.y), *axes, group="Barbs")
        look = Style(
            {"color": colours.GREY},
            bokeh={"size": 2, "hooks": [partial(_add_bokeh_barbs, chart.barbs)]},
            matplotlib={"s": 2, "hooks": [partial(_add_matplotlib_barbs, chart.barbs)]},
        )
        elements.append(styled(feet, {"Scatter": look}))

    both = {"title": title, "xlim": frame.x, "ylim": frame.y, "show_grid": True, "show_legend": has_legend}
    if chart.x_ticks:
        both["xticks"] = list(chart.x_ticks.items())
    style = Style(
        both | {"legend_position": "right"},
        bokeh={"frame_width": width, "frame_height": _HEIGHT},
        matplotlib={"aspect": width / _HEIGHT, "fig_inches": width / 70},
    )
    return styled(hv.Overlay(elements), {"Overlay": style})


def _elements(series: Series, axes: tuple[hv.Dimension, hv.Dimension]) -> list[hv.Element]:
    data = series.x, series.y
    colour = {"color": series.colour or INK}
    points = Style(colour, bokeh={"size": series.size, "tools": ["hover"]}, matplotlib={"s": series.size**2})
    elements = [styled(hv.Scatter(data, *axes, label=series.label), {"Scatter": points})]
    if series.line:
        dashes = "dashed" if series.dashed else "solid"
        line = Style(colour, bokeh={"line_dash": dashes}, matplotlib={"linestyle": dashes})
        elements.append(styled(hv.Curve(data, *axes, label=series.label), {"Curve": line}))
    return elements


def _add_bokeh_barbs(winds: barbs.Barbs, plot: Any, _element: hv.Element) -> None:
    plot.state.add_glyph(ColumnDataSource(winds.columns), barbs.glyph())


def _add_matplotlib_barbs(winds: barbs.Barbs, plot: Any, _element: hv.Element) -> None:
    knots = winds.speed / KNOT
    angle = np.radians(winds.direction)
    if knots.size:
        u, v = -knots * np.sin(angle), -knots * np.cos(angle)
        plot.handles["axis"].barbs(winds.x, winds.y, u, v, color=winds.colours, length=6)
