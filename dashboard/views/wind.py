"""The wind profile of the volume and, with several volumes, its change in time."""

from functools import partial

import numpy as np
import xarray as xr

from dashboard import barbs
from dashboard.bokeh_plots.keys import key
from dashboard.captions import wind_words
from dashboard.charts import Chart, time_height_chart, wind_charts
from dashboard.controls.parts import Live, Part, column, row, text
from dashboard.state import files
from dashboard.state.app_state import State
from dashboard.state.viewpoint import Viewpoint
from dashboard.views.base import download, key_part
from dashboard.views.chart import ChartView

_NO_WIND = "No layer has echo round the radar that shows one wind."
_BARBS = "Line: the ring's height. Barbs: half 5 kt, whole 10, flag 50. In m/s:"


def wind(state: State, visible: Live[object]) -> Part:
    view = state.view

    def has_wind() -> bool:
        profile = view.volume.profile.data
        return profile is not None and bool(profile["gates"].any())

    def has_several() -> bool:
        return len(_profiles(state)) > 1

    downloads = [
        download(
            state,
            "Profile (CSV)",
            "The wind of each layer. It can be given back as a sounding, under “Settings”.",
            files.wind_table,
            disabled=lambda: not has_wind(),
            width=100,
        ),
        download(
            state,
            "All volumes (CSV)",
            "The wind of each layer in every volume",
            files.all_wind_tables,
            visible=lambda: len(state.session.volumes) > 1,
            width=126,
        ),
    ]
    return column(
        row(text(lambda: _caption(view), look="caption"), *downloads, gap=6),
        column(lambda: _panels(view), gap=0, look="scope", visible=has_wind),
        column(lambda: _time_height(state), gap=0, look="scope", visible=has_several),
        key_part(key(_BARBS, barbs.speed_classes()), visible=lambda: has_wind() or has_several()),
        gap=2,
        visible=visible,
        look="scope",
    )


def _ring_km(view: Viewpoint) -> float | None:
    geometry = view.current.geometry
    return None if geometry.is_rhi else geometry.ring_height(view.gate) / 1000


def _caption(view: Viewpoint) -> str:
    profile = view.volume.profile.data
    if profile is None:
        return view.volume.profile.refusal
    if not profile["gates"].any():
        return _NO_WIND
    km = profile["height"].values / 1000
    speed, direction = profile["speed"].values, profile["direction"].values
    fastest = np.nanargmax(speed)
    sentence = (
        f"The fastest layer has {wind_words(speed[fastest], direction[fastest])}, at {km[fastest]:g} km."
    )
    ring_km = _ring_km(view)
    if ring_km is None:
        return sentence
    layer = np.abs(km - ring_km).argmin()
    has_wind = np.isfinite(speed[layer]) and 0 <= ring_km <= km[-1]
    there = wind_words(speed[layer], direction[layer]) if has_wind else "none"
    return f"{sentence}\nAt the ring's height, {ring_km:.1f} km, the profile has {there}."


def _panels(view: Viewpoint) -> Part:
    def chart(title: str, profile: xr.Dataset) -> Chart:
        return wind_charts(profile)[title]

    speed, direction, hodograph = (
        ChartView(view, title, partial(chart, title), lambda: [view.volume.profile.data])
        for title in ("Speed", "Direction", "Hodograph")
    )

    def mark_ring() -> None:
        for panel in (speed, direction):
            panel.plot.mark_height(_ring_km(view))

    return row(speed.part, direction.part, hodograph.part, gap=0, look="charts", draw=mark_ring)


def _profiles(state: State) -> list[xr.Dataset]:
    """Return the profiles of the volumes that have been checked so far, in order of time."""
    shown = state.view.volume
    if len(state.session.volumes) < 2:
        return []
    by_volume = state.worklist.profiles | {shown.request.source: shown.profile}
    profiles = [by_volume[volume].data for volume in state.session.volumes if volume in by_volume]
    return [profile for profile in profiles if profile is not None]


def _time_height(state: State) -> Part:
    def chart(*profiles: xr.Dataset) -> Chart:
        return time_height_chart(profiles)

    return ChartView(state.view, "Height and time", chart, partial(_profiles, state)).part
