"""Correcting by hand: a selection, moved by whole folds or removed, with undo and redo."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import param
import xarray as xr

from core.corrections import Corrections, apply_corrections, echo_at, gate_at, in_box, in_lasso, region_at
from core.errors import RadarDataError
from dashboard.state.choices import History
from dashboard.state.viewpoint import Viewpoint

_PICKS = {"gate": gate_at, "region": region_at, "echo": echo_at}
_LARGE_MOVE = 0.5  # of a sweep's gates: a larger selection moves only with consent


class Editor(param.Parameterized):
    """Turns clicks and outlines into a selection, and the selection into the session's corrections.

    Every gesture keeps its order in the session's queue. If a click could overtake a move that waits there,
    the move would take the wrong gates.
    """

    tab: param.Selector[str] = param.Selector(
        objects=["Download", "Correct", "Fold it", "Settings"],
        label="Tools",
        doc="Download, correct by hand, fold data yourself, or tune the method",
    )
    tool: param.Selector[str] = param.Selector(
        objects={tool.capitalize(): tool for tool in ("ring", "gate", "region", "echo", "box", "lasso")},
        label="Select with",
        doc="What the mouse picks on the maps",
    )
    selected: param.Parameter[np.ndarray | None] = param.Parameter(
        doc="A (rays, gates) mask of the sweep in view."
    )
    asking = param.Integer(doc="The folds of a move that waits for consent, as it takes most of the sweep.")

    def __init__(self, view: Viewpoint) -> None:
        super().__init__()
        self._view = view
        self._session = view.session
        self._sweep = self._sweep_in_view()
        self._agreed = False  # to move the present selection, however large
        view.param.watch(lambda _: self._follow(), "sweep")
        view.session.param.watch(lambda _: self._follow(), "shown")

    @property
    def selected_share(self) -> float:
        """How much of the sweep's echo is selected, 0 to 1."""
        if self.selected is None:
            return 0.0
        with_echo = int(np.isfinite(self._view.current.final).sum())
        return int(self.selected.sum()) / max(with_echo, 1)

    def click(self, x: float, y: float, add: bool = False) -> None:
        """Pick the ring, gate, region or echo at a point, in km. ``add`` keeps what is selected already."""
        if self.tool == "ring":
            self._view.choose_ring_at(x, y)
        elif self.tool in _PICKS:
            self._select(partial(_PICKS[self.tool], x=x, y=y), add)

    def pick_on_ring(self, angle: float | None) -> None:
        """Pick what lies where the ring crosses an angle in degrees: a click, for the keyboard."""
        if self._session.shown and angle is not None:
            geometry = self._view.current.geometry
            ray = int(np.nanargmin(np.abs((geometry.angles - angle + 180) % 360 - 180)))
            x, y = geometry.position(ray, self._view.gate)
            self._select(partial(_PICKS.get(self.tool, region_at), x=x, y=y), add=False)

    def box(self, x0: float, y0: float, x1: float, y1: float, add: bool = False) -> None:
        self._select(partial(in_box, x0=x0, y0=y0, x1=x1, y1=y1), add)

    def lasso(self, xs: Sequence[float], ys: Sequence[float], add: bool = False) -> None:
        self._select(partial(in_lasso, xs=xs, ys=ys), add)

    def deselect(self) -> None:
        self._in_order(partial(self._set_selection, None))

    def escape(self) -> None:
        """Withdraw the question, or else drop the selection."""

        def change() -> None:
            if self.asking:
                self.asking = 0
            else:
                self._set_selection(None)

        self._in_order(change)

    def move(self, folds: int) -> None:
        """Move the selection up (+1) or down (-1) by a fold. If it is most of the sweep, ask first."""

        def work() -> Corrections | None:
            too_much = self.selected_share > _LARGE_MOVE and not self._agreed
            return None if too_much else self._changed(Corrections.shifted, folds)

        def done(moved: Corrections | None) -> None:
            if moved is None:
                self.asking = folds
            else:
                self._record(moved)

        self._edit(work, done)

    def agree(self) -> None:
        """Make the move that was asked about. This selection is not asked about again."""

        def work() -> Corrections | None:
            return self._changed(Corrections.shifted, self.asking) if self.asking else None

        def done(moved: Corrections | None) -> None:
            if moved is not None:
                self._agreed = True
                self.asking = 0
                self._record(moved)

        self._edit(work, done)

    def remove(self) -> None:
        """Take the selected gates out of the dealiased velocity."""

        def done(corrections: Corrections) -> None:
            self._set_selection(None)
            self._record(corrections)

        self._edit(partial(self._changed, Corrections.removed), done)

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
        def step(_: object) -> None:
            _, past, present, future = self._session.history
            if past:
                self._set_history(past[:-1], past[-1], (*future, present))

        self._edit(lambda: None, step)

    def redo(self) -> None:
        def step(_: object) -> None:
            _, past, present, future = self._session.history
            if future:
                self._set_history((*past, present), future[-1], future[:-1])

        self._edit(lambda: None, step)

    @param.depends("tab", watch=True)
    def _open_tab(self) -> None:
        """The mouse selects gates only while their buttons are in sight. Elsewhere it picks the ring."""
        self.tool = "region" if self.tab == "Correct" else "ring"
        self.deselect()
        if self.tab == "Correct" and self._view.left != "final":
            self._view.right = "final"  # the only stage that corrections change

    def _select(self, pick: Callable[[xr.Dataset], np.ndarray], add: bool) -> None:
        sweep = self._sweep

        def work() -> np.ndarray | None:
            return pick(self._view.current.data) if sweep == self._sweep else None

        def done(mask: np.ndarray | None) -> None:
            if mask is None or sweep != self._sweep:
                return
            if add and self.selected is not None:
                mask = mask | self.selected
            self._set_selection(mask if mask.any() else None)

        if sweep:
            self._session.jobs.submit(None, "Selecting", work, done, self._session.report)

    def _changed(self, change: Callable[..., Corrections], *folds: int) -> Corrections:
        if self.selected is None:
            raise RadarDataError("Nothing is selected. Click an echo, or draw around some gates, first.")
        shown = self._view.volume
        return change(shown.request.corrections, shown.automatic, self._view.sweep, self.selected, *folds)

    def _in_order(self, change: Callable[[], object]) -> None:
        self._session.jobs.in_order(change, self._session.report)

    def _set_selection(self, mask: np.ndarray | None) -> None:
        self._agreed = False
        self.param.update(selected=mask, asking=0)

    def _edit(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        session = self._session
        data = session.source, session.measurement

        def if_same_data(value: Any) -> None:
            if data == (session.source, session.measurement):
                done(value)

        session.jobs.submit(None, "Correcting", work, if_same_data, session.report)

    def _record(self, corrections: Corrections) -> None:
        _, past, present, _ = self._session.history
        if corrections != present:
            self._set_history((*past, present), corrections, ())

    def _set_history(
        self, past: tuple[Corrections, ...], present: Corrections, future: tuple[Corrections, ...]
    ) -> None:
        session = self._session
        session.edits = session.edits | {session.source: History(session.measurement, past, present, future)}

    def _sweep_in_view(self) -> tuple[object, ...] | None:
        shown = self._session.shown
        if shown is None:
            return None
        return shown.request.source, shown.request.measurement, self._view.current.name

    def _follow(self) -> None:
        """A selection belongs to one sweep of one measurement."""
        sweep = self._sweep_in_view()
        if sweep != self._sweep:
            self._sweep = sweep
            self._set_selection(None)
