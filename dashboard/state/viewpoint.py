"""Where the user looks: sweep, ring, layers, colours and zoom. No change here alters the result."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import param
import xarray as xr

from core import names
from core.explore.bearings import GateReading, gate_reading
from core.explore.places import Place, places
from core.explore.ring import Ring
from core.explore.summary import fold_difference
from core.series import change
from core.writers import FORMATS
from dashboard import layers
from dashboard.colours import Colouring
from dashboard.state.choices import Choices
from dashboard.state.frames import Frame
from dashboard.state.session import Session
from dashboard.state.shown import ShownSweep, ShownVolume, compute, series_of
from dashboard.state.volumes import FILE, Source

NARROWEST, WIDEST = 0.5, 20_000  # km across a map
NARROWEST_PROFILE = 1.0  # degrees

_PLAY_STEPS = 150  # to cross the whole sweep
_NEAR = 3  # times the width of the view that shows a place
_PEAK_VIEW = 0.15  # of the whole sweep's width
_COMPARISONS = ("difference", "change")  # the layers that need a second result
_AFRESH = dict.fromkeys(("ring", "start", "frame", "profile_frame"))


class Pointed(NamedTuple):
    """The gate under the pointer, and the plot that the pointer is on: a map's side, or a profile's stage."""

    ray: int
    gate: int
    plot: str


class Stop(NamedTuple):
    """One of a sweep's ``total`` places worth a look, counted from 1. With none, there is no ``place``."""

    request: Choices
    sweep: str
    place: Place | None = None
    number: int = 0
    total: int = 0


class _Seen(NamedTuple):
    """Enough to find the same sweep in another volume."""

    scene: object
    source: Source
    angle: float
    is_rhi: bool


class Viewpoint(param.Parameterized):
    """One parameter for each choice. All else follows from them and the session's result.

    Sweep, ring and zoom carry over to the next result of the same radar. None leaves a choice to the data.
    """

    sweep: param.Parameter[str | None] = param.Parameter(
        doc="The sweeps that hold velocity. ⚠ marks those to check."
    )
    ring = param.Number(
        None,
        allow_None=True,
        label="Ring (km)",
        doc="The range at which the four profiles are cut. You can also click on a map.",
    )
    start: param.Parameter[float | None] = param.Parameter(doc="The angle at which Figure 2c starts.")
    frame: param.Parameter[Frame | None] = param.Parameter(doc="The zoom of the maps.")
    profile_frame: param.Parameter[Frame | None] = param.Parameter(doc="The zoom of the profiles.")
    left = param.String("measured", label="Show", doc="What the first map shows")
    right = param.String("final", label="Beside it", doc="What the second map shows")
    colouring: param.Parameter[Colouring] = param.Parameter(Colouring())
    scope: param.Selector[str] = param.Selector(
        objects=["This ring", "All rings", "All sweeps"],
        label="Profiles of",
        doc="Look at one ring, at every ring of this sweep, or at every sweep",
    )
    nyquist_scope: param.Selector[str] = param.Selector(
        objects=["Every sweep", "This sweep"], label="Vn for", doc="Where the next Vn that you type applies"
    )
    volume_format: param.Selector[str] = param.Selector(
        objects={f"{format.label} ({format.suffix})": key for key, format in FORMATS.items()},
        label="Format",
        doc="The file format of the downloaded volume",
    )
    figure_format: param.Selector[str] = param.Selector(
        objects={"PNG": "png", "SVG": "svg"},
        label="Figures as",
        doc="PNG suits any slide. SVG stays sharp and can be edited.",
    )
    half_wind: param.Parameter[tuple[str, ...]] = param.Parameter(
        ("", ""), doc="A typed speed or direction, until the other comes."
    )
    enlarged = param.Boolean(label="Enlarge", doc="Make the profiles large, or small again")
    shows_colours = param.Boolean(label="Colours", doc="Show or hide the colour map and its limits")
    shows_help = param.Boolean(label="Help", doc="Show or hide what the profiles mean, and the paper")
    shows_code = param.Boolean(
        label="The same in Python", doc="Show or hide the lines that repeat this result"
    )
    shows_citation = param.Boolean(label="How to cite", doc="Show or hide a sentence for a methods section")

    # These are not kept for a reload.
    asks_to_forget = param.Boolean(doc="Whether “Forget my files” waits for consent.")
    steps_to_play = param.Integer(doc="The rings that Play has still to show.")
    dark = param.Boolean(doc="Whether the page has the dark theme.")
    pointed: param.Parameter[Pointed | None] = param.Parameter()
    stop: param.Parameter[Stop | None] = param.Parameter(doc="Where “Next place” last went.")
    references: param.Parameter[dict[str, tuple[object, xr.DataTree]]] = param.Parameter(
        {}, doc="By layer, the result that it compares with, and the basis of the request that this is for."
    )

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._seen: _Seen | None = None
        self._with_layers = lru_cache(1)(self._add_comparisons)
        session.param.watch(lambda _: self.follow(), "shown")
        self.param.watch(self._stop_playing, ["ring", "steps_to_play"])
        self.follow()

    @property
    def volume(self) -> ShownVolume:
        """The result in view. This and the next few are for when there is one."""
        assert self.session.shown
        return self.session.shown

    @property
    def current(self) -> ShownSweep:
        return self.volume.sweeps.get(self.sweep or "") or next(iter(self.volume.sweeps.values()))

    @property
    def gate(self) -> int:
        """The gate of the ring that is nearest to the one asked for."""
        sweep = self.current
        asked = sweep.opening_ring if self.ring is None else self.ring
        return min(sweep.geometry.nearest_ring(asked), sweep.ranges.size - 1)

    @property
    def profiles(self) -> Ring:
        return self.current.ring(self.gate, "folded" if self.start is None else self.start)

    @property
    def data(self) -> xr.Dataset:
        """The sweep, with a field for each layer that compares it with another result."""
        return self._with_layers(self.current)[0]

    @property
    def offered(self) -> dict[str, str]:
        return self._with_layers(self.current)[1]

    @property
    def layers(self) -> tuple[str, str]:
        """What the maps show. A layer that this sweep lacks gives way, until a sweep has it again."""
        offered = self.offered
        return (
            self.left if self.left in offered else "measured",
            self.right if self.right in offered else "final",
        )

    @property
    def reading(self) -> GateReading | None:
        """All that is known of the gate under the pointer."""
        sweep, pointed = self.current, self.pointed
        return pointed and gate_reading(sweep.data, sweep.geometry, sweep.bearings.position, *pointed[:2])

    @property
    def stop_in_view(self) -> Stop | None:
        """The last stop of “Next place”, until the view leaves it or the result changes."""
        stop, frame = self._stop_here(), self.frame or self.current.whole
        if stop is None or stop.request.outcome != self.volume.request.outcome:
            return None
        if stop.place is None:
            return stop
        x, y, near = stop.place.x, stop.place.y, _NEAR * stop.place.width
        inside = frame.left < x < frame.right and frame.bottom < y < frame.top
        return stop if self.frame and inside and min(frame.width, frame.height) < near else None

    def start_at(self, **values: Any) -> None:
        """Make choices that the next result keeps, whichever source it is of."""
        self._seen = None
        self.param.update(values)

    def choose_ring_at(self, x: float, y: float) -> None:
        sweep = self.current
        self.ring = float(sweep.ranges[min(sweep.geometry.ring_at(x, y), sweep.ranges.size - 1)])

    def play(self, playing: bool) -> None:
        """Start or stop going once through the rings."""
        self.steps_to_play = min(self.current.ranges.size, _PLAY_STEPS) * playing

    def play_next(self) -> None:
        if self.steps_to_play and self.session.shown:
            ranges = self.current.ranges
            ring = float(ranges[(self.gate + math.ceil(ranges.size / _PLAY_STEPS)) % ranges.size])
            self.param.update(ring=ring, steps_to_play=self.steps_to_play - 1)

    def next_stage(self) -> None:
        stages = list(layers.STAGES)
        self.right = stages[(stages.index(self.right) + 1) % len(stages) if self.right in stages else 0]

    def recolour(self, **changes: Any) -> None:
        """Change fields of the `Colouring`, which refuses impossible ones."""
        self.colouring = replace(self.colouring, **changes)

    def zoom(self, factor: float) -> None:
        """Magnify the maps about their middle."""
        frame = (self.frame or self.current.whole).magnified(factor)
        if frame.width > NARROWEST if factor > 1 else frame.width < WIDEST:
            self.frame = frame

    def zoom_profiles(self, frame: Frame) -> None:
        """Show a part of the profiles. All of the ring, or more, lets the axes follow the ring again."""
        if frame.width >= NARROWEST_PROFILE:
            is_part = frame.width < 0.99 * Frame(*layers.ring_extent(self.profiles)).width
            self.profile_frame = frame if is_part else None

    def next_place(self, from_start: bool = False) -> None:
        """Go to the next place worth a look: in this sweep, in a later one, or in the next volume."""
        session = self.session

        def find() -> Stop | None:
            if not session.shown:
                return None
            stop, names = self._stop_here(), list(self.volume.sweeps)
            first = 0 if from_start else names.index(self.current.name)
            is_last = from_start or len(session.volumes) < 2
            for name in names[first:] + (names if is_last and not from_start else []):
                found = places(self.volume.sweeps[name].data)
                if (passed := _passed(found, stop) if stop and not from_start else 0) < len(found):
                    return Stop(self.volume.request, name, found[passed], passed + 1, len(found))
                stop = None
            return Stop(self.volume.request, self.current.name) if is_last else None

        def go(stop: Stop | None) -> None:
            if stop and session.shown and stop.request.source is self.volume.request.source:
                self._go_to(stop)
            elif not stop and session.volumes:
                session.choose_source(
                    session.volumes[(session.volumes.index(session.source) + 1) % len(session.volumes)]
                )
                self.next_place(from_start=True)

        session.jobs.submit(None, "Looking", find, go, session.report)

    def go_to_peak(self) -> None:
        """Show the sweep's peak wind on the maps and on its ring, and mark its gate."""
        if self.session.shown and (peak := self.current.summary.peak):
            self._look_at(peak.ray, peak.gate, max(_PEAK_VIEW * self.current.whole.width, NARROWEST))
            self.pointed = Pointed(peak.ray, peak.gate, "final")

    def point_at(self, plot: str, x: float, y: float) -> None:
        """Take note that the pointer is at a point of a map, in km."""
        found = self.current.geometry.gate_at(x, y)
        self.pointed = Pointed(*found, plot) if found else None

    def point_along(self, plot: str, angle: float) -> None:
        """Take note that the pointer is at an angle of a profile, in degrees."""
        ring = self.profiles
        if np.isfinite(ring.angles).any():
            self.pointed = Pointed(int(ring.rays[np.nanargmin(np.abs(ring.angles - angle))]), self.gate, plot)

    def _stop_here(self) -> Stop | None:
        stop, here = self.stop, (self.volume.request.source, self.sweep)
        return stop if stop and (stop.request.source, stop.sweep) == here else None

    def _go_to(self, stop: Stop) -> None:
        self.param.update(sweep=stop.sweep, stop=stop)
        if place := stop.place:
            self._look_at(place.ray, place.gate, place.width)

    def _look_at(self, ray: int, gate: int, width: float) -> None:
        """Put a gate in the middle of maps so many km wide, and the ring through it."""
        geometry, whole = self.current.geometry, self.current.whole
        height = width * (1 if geometry.to_scale else whole.height / whole.width)
        frame = Frame.around(*geometry.position(ray, gate), width, height)
        self.param.update(frame=frame, ring=float(geometry.ranges_km[gate]))

    def _stop_playing(self, *events: Any) -> None:
        if [event.name for event in events] == ["ring"]:  # the user chose one
            self.steps_to_play = 0

    @param.depends("ring", "frame", "profile_frame", watch=True)
    def _point_away(self) -> None:
        self.pointed = None

    @param.depends("sweep", watch=True)
    def follow(self) -> None:
        """Keep sweep, ring and zoom wherever they still make sense."""
        shown, seen = self.session.shown, self._seen
        if shown is None:
            self._with_layers.cache_clear()
            self.param.update(pointed=None, stop=None, references={})
            return
        source, sweep = shown.request.source, self.current
        scene = (shown.request.drop, source.radar) if source.key == FILE else source.key
        if seen and seen.scene != scene:
            sweep = next(iter(shown.sweeps.values()))
        elif seen and seen.source is not source:
            sweep = min(shown.sweeps.values(), key=partial(_distance, seen, self.sweep))
        elif not seen and self.sweep not in (None, sweep.name):
            self.session.report(
                f"There is no sweep {self.sweep!r:.40}. Choose from {', '.join(shown.sweeps)}."
            )
        self._seen = _Seen(scene, source, sweep.geometry.fixed_angle, sweep.geometry.is_rhi)
        changes = _AFRESH if seen and (seen.scene, seen.is_rhi) != (scene, sweep.geometry.is_rhi) else {}
        if changes or self.ring is None:
            changes = changes | {"ring": sweep.opening_ring}
        self.param.update(changes, sweep=sweep.name, pointed=None)
        self._compare()

    @param.depends("left", "right", watch=True)
    def _compare(self) -> None:
        """Compute the second result that a layer in view needs."""
        session = self.session

        def work() -> dict[str, tuple[object, xr.DataTree]]:
            found: dict[str, tuple[object, xr.DataTree]] = {}
            for layer in set(_COMPARISONS) & set(self.layers) if session.shown else ():
                request = self.volume.request
                if layer == "difference":
                    other = request.copy(method="paper" if request.method == "robust" else "robust", saved={})
                    other = other.copy(edits={}, withhold=False)
                else:
                    other = request.switched(request.drop.neighbours(request.source, 1, 0)[0])
                session.reserve_memory(request.source, *series_of(other))
                found[layer] = request.basis, compute(other).result
            return found

        def done(references: dict[str, tuple[object, xr.DataTree]]) -> None:
            self._with_layers.cache_clear()
            self.references = references

        def failed(error: Exception) -> None:
            session.report(f"The maps could not be compared. {error}")
            self.param.update(left="measured", right="final")

        wanted = set(_COMPARISONS) & set(self.layers) if session.shown else set()
        if any(self._reference(layer) is None for layer in wanted):
            session.jobs.submit("compare", "Comparing", work, done, failed)
        elif self.references and not wanted:
            done({})

    def _reference(self, layer: str) -> xr.DataTree | None:
        basis, result = self.references.get(layer, (None, None))
        return result if basis == self.volume.request.basis else None

    def _add_comparisons(self, sweep: ShownSweep) -> tuple[xr.Dataset, dict[str, str]]:
        request, data = self.volume.request, sweep.data
        has_earlier = len(request.drop.neighbours(request.source, 1, 0)) > 1
        fields = dict.fromkeys(
            _COMPARISONS[: 1 + has_earlier], np.broadcast_to(np.float32("nan"), sweep.final.shape)
        )
        if (other := self._reference("difference")) is not None:
            pair = data, other[sweep.name].to_dataset()
            fields["difference"] = fold_difference(*(pair if request.method == "robust" else pair[::-1]))
        if (before := self._reference("change")) is not None:
            fields["change"] = change(data, before)
        dims = data[names.DEALIASED].transpose(..., "range").dims
        data = data.assign({layer: (dims, values) for layer, values in fields.items()})
        return data, layers.offered(data, sweep.stages)


def _distance(seen: _Seen, name: str | None, sweep: ShownSweep) -> tuple[bool, int, bool]:
    """Rank sweeps by how well they continue another: the same kind of scan, at the nearest angle."""
    apart = abs((sweep.geometry.fixed_angle - seen.angle + 180) % 360 - 180)
    return sweep.geometry.is_rhi != seen.is_rhi, round(apart / 0.3), sweep.name != name


def _passed(found: list[Place], stop: Stop) -> int:
    """Count the places that have been seen. The last is no longer among them if the user has corrected it."""
    return found.index(stop.place) + 1 if stop.place and stop.place in found else max(stop.number - 1, 0)
