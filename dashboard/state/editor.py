"""Correcting by hand: a selection, moved by whole folds or removed, with undo and redo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import param
import xarray as xr

from core.corrections import Corrections, differing_sweeps, echo_at, gate_at, in_box, in_lasso, region_at
from core.errors import RadarDataError
from core.names import Flag
from core.sweep import flagged
from dashboard.state.choices import History
from dashboard.state.replay import corrections_for
from dashboard.state.viewpoint import Viewpoint

_PICKS = {"gate": gate_at, "region": region_at, "echo": echo_at}
_LARGE = 0.5  # of a sweep's gates: a larger selection is changed only with consent
_FOLDS = {"down": -1, "up": +1}


@dataclass(frozen=True)
class _Step:
    """The last correction: what it led to, its sweep, and the faults that this sweep had before it."""

    corrections: Corrections
    sweep: str
    earlier_faults: tuple[str, ...]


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
    asking: param.Selector[str] = param.Selector(
        objects=["", "down", "up", "remove"], doc="What waits for consent, as it takes most of the sweep."
    )

    def __init__(self, view: Viewpoint) -> None:
        super().__init__()
        self._view = view
        self._session = view.session
        self._sweep = self._sweep_in_view()
        self._agreed = False  # to move the present selection, however large
        self._last_step: _Step | None = None
        self._differing: dict[tuple[Corrections, Corrections], list[str]] = {}  # for this result
        view.param.watch(lambda _: self._follow(), "sweep")
        view.session.param.watch(lambda _: self._follow(), "shown")

    @property
    def selected_share(self) -> float:
        """How much of the sweep's echo is selected, 0 to 1."""
        if self.selected is None:
            return 0.0
        with_echo = int(np.isfinite(self._view.current.final).sum())
        return int(self.selected.sum()) / max(with_echo, 1)

    @property
    def undo_mends_fault(self) -> bool:
        """Whether the last correction gave the sweep in view a fault that it did not have before."""
        step, sweep = self._last_step, self._view.current
        if step is None or step.corrections != self._session.corrections or step.sweep != sweep.name:
            return False
        return not set(sweep.summary.correction_faults) <= set(step.earlier_faults)

    def other_sweeps_changed_by(self, steps: Sequence[Corrections]) -> list[str]:
        """Return the labels of the sweeps out of view that would change with the last of these steps."""
        shown = self._session.shown
        if not steps or shown is None or shown.request.measurement != self._session.measurement:
            return []
        if shown.request.source is not self._session.source:
            return []
        pair = self._session.corrections, steps[-1]
        if pair not in self._differing:  # it takes a fingerprint of each corrected sweep
            self._differing[pair] = differing_sweeps(shown.automatic, *pair)
        return [shown.labels[name] for name in self._differing[pair] if name != self._view.current.name]

    def click(self, x: float, y: float, add: bool = False) -> None:
        """Pick the ring, gate, region or echo at a point, in km. ``add`` keeps what is selected already."""
        if self._view.scope == "Why?":
            self._view.asked = x, y
        if self.tool == "ring":
            self._view.choose_ring_at(x, y)
        elif self.tool in _PICKS:
            self._select(partial(_PICKS[self.tool], x=x, y=y), add)

    def pick_on_ring(self, angle: float | None) -> None:
        """Pick what lies where the ring crosses an angle in degrees: a click, for the keyboard."""
        if self._session.shown and angle is not None:
            x, y = self._view.on_ring(angle)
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
                self.asking = ""
            else:
                self._set_selection(None)

        self._in_order(change)

    def move(self, folds: int) -> None:
        """Move the selection up (+1) or down (-1) by a fold. If it is most of the sweep, ask first."""
        self._correct(lambda: "up" if folds > 0 else "down")

    def remove(self) -> None:
        """Take the selected gates out of the dealiased velocity. If they are most of the sweep, ask first."""
        self._correct(lambda: "remove")

    def agree(self) -> None:
        """Make the change that was asked about. Moves of this selection are not asked about again."""
        self._correct(lambda: self.asking, has_consent=True)

    def take_runner_up(self) -> None:
        """Move the echo that “Why?” explains to its next best fold, but for gates that were corrected."""
        shown, sweep = self._view.volume, self._view.current
        asked_about = self._view.explanation
        if asked_about is None:
            return

        def work() -> _Step | None:
            now = self._view.volume
            if now.request.basis != shown.request.basis:  # a change of settings came first
                return None
            sweep_now = now.sweeps[sweep.name]
            gates = asked_about.gates & ~flagged(sweep_now.data, Flag.MANUAL)
            corrections = now.request.corrections.shifted(
                now.automatic, sweep.name, gates, asked_about.runner_up
            )
            return _Step(corrections, sweep.name, sweep_now.summary.correction_faults)

        def done(step: _Step | None) -> None:
            if step:
                self._last_step = step
                self._record(step.corrections)

        self._edit(work, done)

    def reset(self) -> None:
        """Take back every correction. This too can be undone."""
        self._edit(Corrections, self._record)

    def load(self, name: str, content: bytes) -> None:
        """Replay saved corrections, in place of the present ones."""
        self._edit(lambda: corrections_for(self._session.shown, name, content), self._record)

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

    def _correct(self, which: Callable[[], str], has_consent: bool = False) -> None:
        """Make a change of `asking`'s kinds. ``which`` names it, once earlier gestures are in."""

        def work() -> tuple[str, _Step | None]:
            change = which()
            may_go_on = has_consent or (self._agreed and change in _FOLDS) or self.selected_share <= _LARGE
            return change, self._step(change) if change and may_go_on else None

        def done(outcome: tuple[str, _Step | None]) -> None:
            change, step = outcome
            if step is None:
                self.asking = change
                return
            self._agreed = self._agreed or has_consent
            self._last_step = step
            self.asking = ""
            if change == "remove":
                self._set_selection(None)
            self._record(step.corrections)

        self._edit(work, done)

    def _step(self, change: str) -> _Step:
        if self.selected is None:
            raise RadarDataError("Nothing is selected. Click an echo, or draw around some gates, first.")
        shown, sweep = self._view.volume, self._view.current
        corrections = shown.request.corrections
        if change == "remove":
            corrections = corrections.removed(shown.automatic, sweep.name, self.selected)
        else:
            corrections = corrections.shifted(shown.automatic, sweep.name, self.selected, _FOLDS[change])
        return _Step(corrections, sweep.name, sweep.summary.correction_faults)

    def _in_order(self, change: Callable[[], object]) -> None:
        self._session.jobs.in_order(change, self._session.report)

    def _set_selection(self, mask: np.ndarray | None) -> None:
        self._agreed = False
        self.param.update(selected=mask, asking="")

    def _edit(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        session = self._session
        data = session.source, session.measurement

        def if_same_data(value: Any) -> None:
            if data == (session.source, session.measurement):
                done(value)

        session.jobs.submit(None, "Correcting", work, if_same_data, session.report)

    def _record(self, corrections: Corrections) -> None:
        session = self._session
        if corrections != session.corrections:
            history = session.history.then(corrections, session.measurement)
            session.edits = session.edits | {session.source: history}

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
        self._differing = {}
        sweep = self._sweep_in_view()
        if sweep != self._sweep:
            self._sweep = sweep
            self._set_selection(None)
