"""Where the user looks: sweep, ring, layers, colours and zoom. No change here alters the result."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import param
import xarray as xr

from core import Wind
from core.errors import RadarDataError
from core.explore import Explanation, GateReading, Ring, Span, gate_reading
from core.writers import FORMATS
from dashboard import layers
from dashboard.colours import Colouring
from dashboard.frames import Frame, Pixels
from dashboard.scenes import NARROWEST_PROFILE, MapScene, RingScene, Start
from dashboard.state.comparisons import Comparisons, Layered
from dashboard.state.review import PlaceToReview, find_place
from dashboard.state.session import Session
from dashboard.state.shown import ShownSweep, ShownVolume
from dashboard.state.volumes import FILE, Source

NARROWEST, WIDEST = 0.5, 20_000  # km across a map

_USUAL_FORMAT = "cfradial1"
_PLAY_STEPS = 150  # to cross the whole sweep
_PEAK_VIEW = 0.15  # of the whole sweep's width
_WHOLE_RING = 0.99  # of the ring's angles: a wider view of the profiles is not zoomed
_SAME_ANGLE = 0.3  # degrees: the fixed angle of one sweep varies by less from volume to volume


class NoResultError(RadarDataError):
    """Something was asked of the result while there is none."""


class Pointed(NamedTuple):
    """The gate under the pointer, and the plot that the pointer is on: a map's side, or a profile's stage."""

    ray: int
    gate: int
    plot: str


@dataclass(frozen=True)
class _LastSweep:
    """Enough to find the same sweep in another volume."""

    radar: object  # or the example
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
    angles: param.Parameter[Span | None] = param.Parameter(doc="The zoom of the profiles, in degrees.")
    left = param.String("measured", label="Map 1", doc="What the first map shows")
    right = param.String("final", label="Map 2", doc="What the second map shows")
    colouring: param.Parameter[Colouring] = param.Parameter(Colouring())
    scope: param.Selector[str] = param.Selector(
        objects=["This ring", "All rings", "All sweeps", "Why?", "Wind", "Couplets"],
        label="Show",
        doc="Look at one ring, every ring or every sweep, at why an echo got its fold, or at the wind",
    )
    asked: param.Parameter[tuple[float, float] | None] = param.Parameter(doc="The point of “Why?”, in km.")
    storm_motion: param.Parameter[Wind | None] = param.Parameter(doc="By default, the mean wind.")
    nyquist_scope: param.Selector[str] = param.Selector(
        objects=["Every sweep", "This sweep"], label="Vn for", doc="Where the next Vn that you type applies"
    )
    volume_format: param.Selector[str] = param.Selector(
        objects={f"{format.label} ({format.suffix})": key for key, format in FORMATS.items()},
        label="Format",
        doc="The file format of the downloaded volume",
    )
    initial_format = param.String(_USUAL_FORMAT, doc="What `volume_format` is until the user chooses.")
    figure_format: param.Selector[str] = param.Selector(
        objects={"PNG": "png", "SVG": "svg"},
        label="Figures as",
        doc="PNG suits any slide. SVG stays sharp and can be edited.",
    )
    half_wind: param.Parameter[tuple[str, ...]] = param.Parameter(
        ("", ""), doc="A typed speed or direction, until the other comes."
    )
    enlarged: param.Selector[str | None] = param.Selector(
        objects=[None, "maps", "profiles"], doc="What has the room of all the plots."
    )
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
    map_pixels: param.Parameter[Pixels] = param.Parameter(
        (280, 240), doc="The size of a map: as on a laptop, until the browser reports it."
    )
    pointed: param.Parameter[Pointed | None] = param.Parameter()
    last_place: param.Parameter[PlaceToReview | None] = param.Parameter(doc="Where “Next place” last went.")

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._last_sweep: _LastSweep | None = None
        self._comparisons = Comparisons(session)
        session.param.watch(lambda _: self.follow(), "shown")
        self.param.watch(self._stop_playing, ["ring", "steps_to_play"])
        self.follow()

    @property
    def volume(self) -> ShownVolume:
        """The result in view. This and the other properties raise `NoResultError` while there is none."""
        shown = self.session.shown
        if shown is None:
            raise NoResultError("There is no result yet. Open a radar file first.")
        return shown

    @property
    def current(self) -> ShownSweep:
        return self.volume.sweeps.get(self.sweep or "", self.volume.first_sweep)

    @property
    def gate(self) -> int:
        """The gate of the ring that is nearest to the one asked for."""
        sweep = self.current
        asked = sweep.opening_ring if self.ring is None else self.ring
        return min(sweep.geometry.nearest_ring(asked), sweep.ranges.size - 1)

    @property
    def profiles(self) -> Ring:
        return self.ring_scene.ring

    @property
    def ring_scene(self) -> RingScene:
        start: Start = "folded" if self.start is None else self.start
        return RingScene(self.current.ring(self.gate, start), self.angles, start)

    @property
    def map_scene(self) -> MapScene:
        """The browser widens the frame of a PPI to the shape of its maps. This is widened in the same way."""
        sweep = self.current
        frame = self.frame or sweep.whole
        explanation = self.explanation
        return MapScene(
            sweep=self.data,
            stages=sweep.stages,
            geometry=sweep.geometry,
            bearings=sweep.bearings,
            layers=self.layers,
            velocity=sweep.velocity_scale(self.colouring),
            frame=frame.to_scale(self.map_pixels) if sweep.geometry.to_scale else frame,
            whole=sweep.whole,
            gate=self.gate,
            outlined=explanation.gates if explanation else None,
        )

    @property
    def data(self) -> xr.Dataset:
        """The sweep, with a field for each layer that compares it with another result."""
        return self._layered().data

    @property
    def offered(self) -> dict[str, str]:
        return self._layered().offered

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
        if self.pointed is None:
            return None
        sweep = self.current
        ray, gate, _ = self.pointed
        return gate_reading(sweep.data, sweep.geometry, sweep.bearings.position, ray, gate)

    @property
    def explanation(self) -> Explanation | None:
        """The account of the echo that was asked about, while “Why?” is open."""
        if self.scope != "Why?" or self.asked is None:
            return None
        return self.current.explanation(*self.asked)

    @property
    def motion(self) -> Wind | None:
        """The storm's motion that is in use."""
        return self.storm_motion or self.volume.mean_wind

    @property
    def place_in_view(self) -> PlaceToReview | None:
        """Where “Next place” last went, until the view leaves it or the result changes."""
        place = self._place_in_this_sweep()
        if place and place.request.outcome == self.volume.request.outcome and place.is_in(self.frame):
            return place
        return None

    def start_at(self, **values: Any) -> None:
        """Make choices that the next result keeps, whichever source it is of."""
        self._last_sweep = None
        self.param.update(values)

    def choose_ring(self, range_km: float) -> None:
        self._choose_gate(self.current.geometry.nearest_ring(range_km))

    def on_ring(self, angle: float) -> tuple[float, float]:
        """Return the point in km of the ring's gate that is nearest to an angle."""
        geometry = self.current.geometry
        return geometry.position(geometry.ray_at(angle), self.gate)

    def choose_ring_at(self, x: float, y: float) -> None:
        self._choose_gate(self.current.geometry.ring_at(x, y))

    def _choose_gate(self, gate: int) -> None:
        ranges = self.current.ranges
        self.ring = float(ranges[min(gate, ranges.size - 1)])

    def play(self, playing: bool) -> None:
        """Start or stop going once through the rings."""
        self.steps_to_play = min(self.current.ranges.size, _PLAY_STEPS) if playing else 0

    def play_next(self) -> None:
        if self.steps_to_play and self.session.shown:
            ranges = self.current.ranges
            stride = math.ceil(ranges.size / _PLAY_STEPS)
            gate = (self.gate + stride) % ranges.size
            self.param.update(ring=float(ranges[gate]), steps_to_play=self.steps_to_play - 1)

    def next_stage(self) -> None:
        stages = [stage for stage in layers.STAGES if stage in self.offered]
        index = stages.index(self.right) + 1 if self.right in stages else 0
        self.right = stages[index % len(stages)]

    def recolour(self, **changes: Any) -> None:
        """Change fields of the `Colouring`, which refuses impossible ones."""
        self.colouring = replace(self.colouring, **changes)

    def zoom(self, factor: float) -> None:
        """Magnify the maps about their middle."""
        frame = (self.frame or self.current.whole).magnified(factor)
        is_within_limit = frame.width > NARROWEST if factor > 1 else frame.width < WIDEST
        if is_within_limit:
            self.frame = frame

    def zoom_profiles(self, left: float, right: float) -> None:
        """Show the profiles between two angles. The whole ring, or more, lets the axis follow it again."""
        width = right - left
        if width >= NARROWEST_PROFILE:
            self.angles = (left, right) if width < _WHOLE_RING * self.ring_scene.whole.width else None

    def enlarge(self, plots: str, is_enlarged: bool) -> None:
        self.enlarged = plots if is_enlarged else None

    def next_place(self, from_start: bool = False) -> None:
        """Go to the next place worth a look: in this sweep, in a later one, or in the next volume."""
        session = self.session

        def go(found: PlaceToReview | None) -> None:
            if found is None:
                if session.volumes:
                    index = session.volumes.index(session.source) + 1
                    session.choose_source(session.volumes[index % len(session.volumes)])
                    self.next_place(from_start=True)
            elif session.shown and found.request.source is self.volume.request.source:
                self.param.update(sweep=found.sweep, last_place=found)
                if found.place:
                    self.look_at(found.place.ray, found.place.gate, found.place.width)
                    self.asked = found.place.x, found.place.y

        session.jobs.submit(None, "Looking", lambda: self._find_place(from_start), go, session.report)

    def go_to_peak(self) -> None:
        """Show the sweep's peak wind on the maps and on its ring, and mark its gate."""
        peak = self.current.summary.peak if self.session.shown else None
        if peak:
            self.look_at(peak.ray, peak.gate, max(_PEAK_VIEW * self.current.whole.width, NARROWEST))
            self.pointed = Pointed(peak.ray, peak.gate, "final")

    def look_at(self, ray: int, gate: int, width: float) -> None:
        """Put a gate in the middle of maps so many km wide, and the ring through it."""
        geometry = self.current.geometry
        whole = self.current.whole
        aspect = 1 if geometry.to_scale else whole.height / whole.width
        frame = Frame.around(*geometry.position(ray, gate), width, width * aspect)
        self.param.update(frame=frame, ring=float(geometry.ranges_km[gate]))

    def point_at(self, plot: str, x: float, y: float) -> None:
        """Take note that the pointer is at a point of a map, in km."""
        found = self.current.geometry.gate_at(x, y)
        self.pointed = Pointed(*found, plot) if found else None

    def point_along(self, plot: str, angle: float) -> None:
        """Take note that the pointer is at an angle of a profile, in degrees."""
        ring = self.profiles
        if np.isfinite(ring.angles).any():
            nearest = np.nanargmin(np.abs(ring.angles - angle))
            self.pointed = Pointed(int(ring.rays[nearest]), self.gate, plot)

    def _layered(self) -> Layered:
        motion = self.motion if "storm_relative" in (self.left, self.right) else None
        return self._comparisons.layered(self.volume.request, self.current, motion)

    def _find_place(self, from_start: bool) -> PlaceToReview | None:
        """Return the next place in this volume, or None to go on to the next volume."""
        if not self.session.shown:
            return None
        volume = self.volume
        sweeps = list(volume.sweeps)
        if not from_start:
            from_here = sweeps[sweeps.index(self.current.name) :]
            found = find_place(volume, from_here, after=self._place_in_this_sweep())
            if found or len(self.session.volumes) > 1:
                return found
        return find_place(volume, sweeps, after=None) or PlaceToReview(volume.request, self.current.name)

    def _place_in_this_sweep(self) -> PlaceToReview | None:
        place = self.last_place
        if place and place.request.source is self.volume.request.source and place.sweep == self.sweep:
            return place
        return None

    def _stop_playing(self, *events: Any) -> None:
        if [event.name for event in events] == ["ring"]:  # the user chose one
            self.steps_to_play = 0

    @param.depends("scope", "enlarged", watch=True)
    def _end_enlarging(self) -> None:
        """Only the profiles of one ring have the button that ends it."""
        if self.enlarged == "profiles" and self.scope != "This ring":
            self.enlarged = None

    @param.depends("ring", "frame", "angles", watch=True)
    def _point_away(self) -> None:
        self.pointed = None

    @param.depends("sweep", watch=True)
    def follow(self) -> None:
        """Keep sweep, ring and zoom wherever they still make sense."""
        shown = self.session.shown
        if shown is None:
            self.param.update(pointed=None, last_place=None)
            self._compare()
            return
        source = shown.request.source
        radar = (shown.request.file_set, source.radar) if source.key == FILE else source.key
        last = self._last_sweep
        sweep = self.current
        if last is None:
            if self.sweep not in (None, sweep.name):
                known = ", ".join(shown.sweeps)
                self.session.report(f"There is no sweep {self.sweep!r:.40}. Choose from {known}.")
        elif last.radar != radar:
            sweep = shown.first_sweep
            self.last_place = None  # its request would keep the earlier files in memory
        elif last.source is not source:
            sweep = min(shown.sweeps.values(), key=lambda each: _mismatch(each, last, self.sweep))
        self._last_sweep = _LastSweep(radar, source, sweep.geometry.fixed_angle, sweep.geometry.is_rhi)

        changes: dict[str, Any] = {"sweep": sweep.name, "pointed": None}
        if last and (last.radar != radar or last.is_rhi != sweep.geometry.is_rhi):
            changes.update(ring=sweep.opening_ring, start=None, frame=None, angles=None)
            changes.update(asked=None, storm_motion=None)
        elif self.ring is None:
            changes.update(ring=sweep.opening_ring)
        are_new_results = last and last.radar != radar and shown.saved_format
        if are_new_results or self.volume_format == self.initial_format:
            format = shown.saved_format or _USUAL_FORMAT
            changes.update(volume_format=format, initial_format=format)
        self.param.update(changes)
        self._compare()

    @param.depends("left", "right", watch=True)
    def _compare(self) -> None:
        def failed(error: RadarDataError) -> None:
            self.session.report(f"The maps could not be compared. {error}")
            self.param.update(left="measured", right="final")

        self._comparisons.update(lambda: self.layers, failed)


def _mismatch(sweep: ShownSweep, last: _LastSweep, last_name: str | None) -> tuple[bool, int, bool]:
    """Rank sweeps by how well they continue the last: by the kind of scan, then the angle, then the name."""
    degrees_apart = abs((sweep.geometry.fixed_angle - last.angle + 180) % 360 - 180)
    return sweep.geometry.is_rhi != last.is_rhi, round(degrees_apart / _SAME_ANGLE), sweep.name != last_name
