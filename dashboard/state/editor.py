"""Correcting by hand: a selection, whole folds up or down, undo and redo."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import param
import xarray as xr

from core.corrections import Corrections, apply_corrections, selection
from core.errors import RadarDataError
from dashboard.state.viewpoint import Viewpoint

TOOLS = ("ring", "region", "echo", "box", "lasso")


class Editor(param.Parameterized):
    """Turns clicks and outlines into a selection, and the selection into the session's corrections.

    Every edit goes through the session's queue, so quick presses are carried out in their order.
    """

    viewpoint: param.Parameter[Viewpoint] = param.Parameter(constant=True)
    tab = param.String("Download", doc="The open tab of tools.")
    tool: param.Selector[str] = param.Selector(
        objects=list(TOOLS), default="ring", doc="What the mouse picks on a plan view."
    )
    selected: param.Parameter[np.ndarray | None] = param.Parameter(
        doc="A (rays, gates) mask of the sweep in view."
    )
    past: param.Parameter[tuple[Corrections, ...]] = param.Parameter(())
    future: param.Parameter[tuple[Corrections, ...]] = param.Parameter(())

    def __init__(self, viewpoint: Viewpoint) -> None:
        super().__init__(viewpoint=viewpoint)
        self._session = viewpoint.session
        self._place = self._current_place()

    def open_tab(self, tab: str) -> None:
        """The mouse selects gates only while their buttons are in sight. Elsewhere it picks the ring."""
        self.param.update(tab=tab, tool="region" if tab == "Correct" else "ring")
        self.deselect()
        if tab == "Correct":
            self.viewpoint.choose_stage("final")  # the only stage that corrections change

    def choose_tool(self, tool: str) -> None:
        self.tool = tool
        self.deselect()

    def click(self, x: float, y: float) -> None:
        """Pick the ring, the region or the echo at a point, in km."""
        if self.tool == "ring":
            self.viewpoint.choose_ring_at(x, y)
        elif self.tool in ("region", "echo"):
            pick = selection.region_at if self.tool == "region" else selection.echo_at
            self._select(partial(pick, x=x, y=y))

    def pick_on_ring(self, angle: float) -> None:
        """Pick the region or echo where the ring crosses an angle in degrees: a click, for the keyboard."""
        if sweep := self.viewpoint.sweep:
            ray = np.nanargmin(np.abs((sweep.geometry.angles - angle + 180) % 360 - 180))
            x, y = (float(axis[ray, self.viewpoint.gate]) for axis in sweep.geometry.positions)
            self._select(partial(selection.echo_at if self.tool == "echo" else selection.region_at, x=x, y=y))

    def box(self, x0: float, y0: float, x1: float, y1: float) -> None:
        self._select(partial(selection.in_box, x0=x0, y0=y0, x1=x1, y1=y1))

    def lasso(self, xs: Sequence[float], ys: Sequence[float]) -> None:
        self._select(partial(selection.in_lasso, xs=xs, ys=ys))

    def deselect(self) -> None:
        self._session.jobs.cancel("select")
        self.selected = None

    def move(self, folds: int) -> None:
        """Move the selection up (+1) or down (-1) by a fold."""

        def work() -> Corrections:
            shown, sweep, mask = self._session.shown, self.viewpoint.sweep, self.selected
            if shown is None or sweep is None or mask is None:
                raise RadarDataError("Nothing is selected. Click an echo, or draw around some gates, first.")
            return shown.request.corrections.shifted(shown.automatic, sweep.name, mask, folds)

        self._edit(work, self._record)

    def reset(self) -> None:
        """Take back every correction. This too can be undone."""
        self._edit(Corrections, self._record)

    def load(self, name: str, content: bytes) -> None:
        """Replay saved corrections, in place of the present ones."""

        def work() -> Corrections:
            try:
                corrections = Corrections.from_json(content)
                if self._session.shown:
                    apply_corrections(self._session.shown.automatic, corrections)
            except RadarDataError as error:
                raise RadarDataError(f"{name} was not replayed. {error}") from error
            return corrections

        self._edit(work, self._record)

    def undo(self) -> None:
        def step(_: None) -> None:
            if self.past:
                self._adopt(self.past[-1], self.past[:-1], (*self.future, self._session.wanted.corrections))

        self._edit(lambda: None, step)

    def redo(self) -> None:
        def step(_: None) -> None:
            if self.future:
                self._adopt(self.future[-1], (*self.past, self._session.wanted.corrections), self.future[:-1])

        self._edit(lambda: None, step)

    def close(self) -> None:
        with param.discard_events(self):
            self.selected, self._place = None, (None, None)

    def _select(self, pick: Callable[[xr.Dataset], np.ndarray]) -> None:
        if (sweep := self.viewpoint.sweep) is None:
            return
        place = self._place

        def done(mask: np.ndarray) -> None:
            if place == self._place:
                self.selected = mask if mask.any() else None

        self._session.jobs.submit(
            "select", "Selecting", partial(pick, sweep.data), done, self._session.report
        )

    def _edit(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        measurement = self._session.wanted.measurement

        def if_same_data(value: Any) -> None:
            if measurement == self._session.wanted.measurement:
                done(value)

        self._session.jobs.submit(None, "Correcting", work, if_same_data, self._session.report)

    def _record(self, corrections: Corrections) -> None:
        if corrections != self._session.wanted.corrections:
            self._adopt(corrections, (*self.past, self._session.wanted.corrections), ())

    def _adopt(
        self, corrections: Corrections, past: tuple[Corrections, ...], future: tuple[Corrections, ...]
    ) -> None:
        self.param.update(past=past, future=future)
        self._session.change(corrections=corrections)

    def _current_place(self) -> tuple[object, object]:
        shown, sweep = self.viewpoint.session.shown, self.viewpoint.sweep
        return shown and shown.request.measurement, sweep and sweep.name

    @param.depends("viewpoint.sweep", watch=True)
    def _forget_what_no_longer_applies(self) -> None:
        before, self._place = self._place, self._current_place()
        if before != self._place:
            self.selected = None
        if before[0] != self._place[0]:
            self.param.update(past=(), future=())
