"""The couplets of the volume, and the storm's motion."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from core.explore import signed
from dashboard.captions import count, wind_words
from dashboard.charts import Chart, couplets_chart
from dashboard.controls.components import HIDDEN, Link, link
from dashboard.controls.inputs import Toggle
from dashboard.controls.parts import Live, Part, column, markup, row, text
from dashboard.frames import Frame
from dashboard.state import entries, files
from dashboard.state.app_state import State
from dashboard.state.viewpoint import Viewpoint
from dashboard.views.base import download, entry, key_part
from dashboard.views.chart import ChartView

_TARGET = "couplet"
_VIEW = 15.0  # km across the maps at a couplet: room for one that leans with height
_HEADINGS = ("Sweep and place", "Height (km)", "In", "Out", "Rotation (m/s)", "Gate to gate")


def couplets(state: State, visible: Live[object]) -> Part:
    view = state.view
    table = download(
        state,
        "Couplets (CSV)",
        "All couplets of the volume, with their places",
        files.couplets_table,
        disabled=lambda: view.volume.couplets.empty,
        width=110,
    )
    return column(
        _storm_motion(state),
        row(text(lambda: _caption(view), look="caption"), table, gap=6),
        column(lambda: _list(view), gap=0, look="scope", visible=lambda: len(_in_view(view))),
        gap=6,
        visible=visible,
        look="scope",
    )


def _storm_motion(state: State) -> Part:
    view = state.view

    def words() -> str:
        motion = view.motion
        return wind_words(np.ravel(motion.speed)[0], np.ravel(motion.direction)[0]) if motion else ""

    motion = entry(
        state,
        "Storm motion",
        "The storm's speed and where it comes from, typed as a wind is. An empty box takes the mean wind.",
        lambda typed: view.param.update(storm_motion=entries.storm_motion(typed)),
        words,
        placeholder="SW 15",
        look="inline",
        width=240,
    )
    show = Toggle(
        "Storm-relative",
        "Take the storm's motion from the second map. The result does not change.",
        lambda pressed: view.param.update(right="storm_relative" if pressed else "final"),
        lambda: view.right == "storm_relative",
        width=110,
    )
    return row(motion, show, gap=6)


def _in_view(view: Viewpoint) -> pd.DataFrame:
    """Return all couplets, the strongest first. On zoomed maps, return those in view from the lowest up."""
    table = view.volume.couplets
    frame = view.frame
    if frame is None or view.current.geometry.is_rhi:
        return table
    inside = [frame.holds(*_point(view, couplet)) for couplet in table.itertuples()]
    return table.loc[np.array(inside, bool)].sort_values("elevation", kind="stable")


def _point(view: Viewpoint, couplet: Any) -> tuple[float, float]:
    return view.volume.sweeps[couplet.sweep].geometry.point(couplet.azimuth, couplet.range / 1000)


def _caption(view: Viewpoint) -> str:
    total = len(view.volume.couplets)
    if not total:
        return "No PPI of this volume has a couplet."
    if view.frame is None:
        return f"{count(total, 'couplet')}, the strongest first. Click one to follow it through the sweeps."
    return (
        f"{len(_in_view(view))} of {total} lie in the maps' view. Press “Fit” for all. ⚠ is a doubtful core."
    )


def _list(view: Viewpoint) -> Part:
    def chart_of(_table: pd.DataFrame, _frame: Frame | None) -> Chart:
        return couplets_chart(_in_view(view))

    def go_to(number: str) -> None:
        table = view.volume.couplets
        if number in map(str, table.index):
            couplet = table.loc[int(number)]
            view.sweep = couplet["sweep"]
            geometry = view.current.geometry
            gate = geometry.nearest_ring(couplet["range"] / 1000)
            view.look_at(geometry.ray_at(couplet["azimuth"]), gate, _VIEW)

    chart = ChartView(view, "couplets", chart_of, lambda: [view.volume.couplets, view.frame])
    return row(
        column(markup(lambda: _table(view)), Link.part(go_to, target=_TARGET, **HIDDEN), gap=0, look="list"),
        column(chart.part, key_part(chart.key), gap=2, look="scope"),
        look="list-and-chart",
    )


def _table(view: Viewpoint) -> str:
    rows = ["".join(f"<th>{heading}</th>" for heading in _HEADINGS)]
    for couplet in _in_view(view).itertuples():
        place = f"{round(couplet.azimuth) % 360}°, {couplet.range / 1000:.1f} km"
        name = escape(f"{view.volume.labels[couplet.sweep]}: {place}")
        cells = [
            link(name, _TARGET, "Show this couplet on the maps", str(couplet.Index)),
            f"{couplet.height / 1000:z.1f}",
            signed(couplet.inbound, 0),
            signed(couplet.outbound, 0),
            f"{'⚠ ' if couplet.doubtful else ''}{couplet.rotational_velocity:.0f}",
            f"{couplet.gate_to_gate:.0f}",
        ]
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    return f"<table>{''.join(f'<tr>{cells}</tr>' for cells in rows)}</table>"
