"""The layers that subtract something: the other method's result, the volume before, or a storm's motion."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from core import Wind, names, storm_relative
from core.errors import RadarDataError
from core.explore import fold_difference
from core.series import change
from core.sweep import gate_values
from dashboard import layers
from dashboard.state.choices import Choices
from dashboard.state.dealiaser import Dealiaser, Reference
from dashboard.state.shown import ShownSweep, compute, compute_for

_LAYERS = ("difference", "change")


@dataclass(frozen=True)
class Layered:
    """A sweep with a field for each comparison, and the titles of all the layers that it offers."""

    data: xr.Dataset
    offered: dict[str, str]
    storm_motion: Wind | None


class Comparisons:
    """Keeps the session's ``references`` in step with the layers in view."""

    def __init__(self, session: Dealiaser) -> None:
        self._session = session
        # Of the last sweep only. The key is weak, so that a dropped result is freed.
        self._layered: WeakKeyDictionary[ShownSweep, Layered] = WeakKeyDictionary()

    def layered(self, request: Choices, sweep: ShownSweep, storm_motion: Wind | None) -> Layered:
        layered = self._layered.get(sweep)
        if layered is None or layered.storm_motion != storm_motion:
            layered = self._add_fields(request, sweep, storm_motion)
            self._layered = WeakKeyDictionary({sweep: layered})
        return layered

    def update(
        self, in_view: Callable[[], Collection[str]], failed: Callable[[RadarDataError], None]
    ) -> None:
        """Compute the second results that the layers ``in_view()`` need, and free those that none needs."""
        session = self._session

        def wanted() -> list[str]:
            return [layer for layer in _LAYERS if session.shown and layer in in_view()]

        def work() -> dict[str, Reference]:
            if session.shown is None:
                return {}
            request = session.shown.request
            with session.jobs.turn():
                return {layer: Reference(request.basis, self._compute(request, layer)) for layer in wanted()}

        needed = wanted()
        if not needed:
            if session.references:
                self._keep({})
        elif session.shown and any(self._reference(session.shown.request, one) is None for one in needed):
            session.jobs.submit("compare", "Comparing", work, self._keep, failed)

    def _compute(self, request: Choices, layer: str) -> xr.DataTree:
        session = self._session
        if layer == "change":
            earlier = request.file_set.neighbours(request.source, 1, 0)[0]
            return compute_for(request, earlier, session.capacity).result
        other_method = "paper" if request.method == "robust" else "robust"
        other = request.copy(method=other_method, saved={}, edits={}, withhold=False)
        if request.is_series and session.shown:  # its Nyquist velocity may be a neighbour's
            return compute(other, session.shown.automatic, session.capacity).result
        return compute(other, session.read(request.source), session.capacity).result

    def _keep(self, references: dict[str, Reference]) -> None:
        self._layered = WeakKeyDictionary()
        self._session.references = references

    def _reference(self, request: Choices, layer: str) -> xr.DataTree | None:
        reference = self._session.references.get(layer)
        return reference.result if reference and reference.basis == request.basis else None

    def _add_fields(self, request: Choices, sweep: ShownSweep, storm_motion: Wind | None) -> Layered:
        blank = np.broadcast_to(np.float32("nan"), sweep.final.shape)  # until the second result is there
        fields = {"difference": blank, "storm_relative": blank}
        if len(request.file_set.neighbours(request.source, 1, 0)) > 1:
            fields["change"] = blank

        other_method = self._reference(request, "difference")
        if other_method is not None:
            other = other_method[sweep.name].to_dataset()
            if request.method == "robust":
                fields["difference"] = fold_difference(sweep.data, gate_values(other, names.DEALIASED))
            else:
                fields["difference"] = fold_difference(other, sweep.final)
        earlier = self._reference(request, "change")
        if earlier is not None:
            fields["change"] = change(sweep.data, earlier)

        dims = sweep.data[names.DEALIASED].transpose(..., "range").dims
        data = sweep.data.assign({layer: (dims, values) for layer, values in fields.items()})
        if storm_motion:
            data = storm_relative(data, storm_motion)
        return Layered(data, layers.offered(data, sweep.stages), storm_motion)
