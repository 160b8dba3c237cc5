"""Where a sweep's gates lie on a map, and which gate lies at a point."""

from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from core.sweep.angles import median_angle, signed_angle
from core.sweep.tree import SweepData, is_rhi, is_tail_radar, per_ray, range_in_metres, scan_angle

EARTH_RADIUS = 4 / 3 * 6_371_000.0  # m: the radius on which a beam in the standard atmosphere runs straight
_GAP = 2.5  # rays this many usual steps apart are not neighbours
_WIDEST_STEP = 2.0  # degrees: rays that are locally sparse count as neighbours up to this step
_SECTOR_GAP = 90.0  # degrees: a sweep with a wider gap is a sector


def beam_position(ranges: ArrayLike, elevation: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return ground distance and height above the radar (m) for ranges (m) and elevations (degrees)."""
    slant = np.asarray(ranges, dtype=float)
    tilt = np.radians(elevation)
    out = slant * np.cos(tilt)
    up = slant * np.sin(tilt) + EARTH_RADIUS  # from the earth's centre
    return EARTH_RADIUS * np.arctan2(out, up), np.hypot(out, up) - EARTH_RADIUS


def resample(values: np.ndarray, lookup: np.ndarray) -> np.ndarray:
    """Make a float32 image of a (rays, gates) array from `Geometry.pixels`, NaN where there is no gate."""
    image = np.ravel(values)[lookup].astype(np.float32, copy=False)
    image[lookup < 0] = np.nan
    return image


def _unbroken(angles: np.ndarray) -> np.ndarray:
    """Return angles from 0 to 360 degrees, but negative on the left side of a sector across 0."""
    angles = angles % 360
    ordered = np.sort(angles[np.isfinite(angles)])
    gaps = np.diff(ordered, prepend=ordered[-1:] - 360)  # the first is the gap across 0
    if not gaps.size or gaps.max() <= _SECTOR_GAP or gaps.argmax() == 0:
        return angles
    sector_start = ordered[gaps.argmax()]
    return np.where(angles >= sector_start, angles - 360, angles)


class Geometry:
    """The map of one sweep, in km: east and north of the radar, or distance and height in an RHI.

    Attributes
    ----------
    is_rhi, is_tail_radar : bool
        A tail radar's sweep is drawn as an RHI across the fuselage, seen from behind.
    fixed_angle : float
        The elevation of a PPI, the azimuth of an RHI or the tilt of a tail radar, in degrees.
    angle_name : {"azimuth", "elevation", "rotation"}
        The angle along which the antenna moved. A tail radar's rotation is clockwise from the zenith.
    angles : numpy.ndarray
        That angle for each ray, in degrees. A sector across north runs, say, from -45 to 45.
    azimuths, elevations : numpy.ndarray
        Where each ray points on the earth, in degrees.
    ranges_km : numpy.ndarray
        Each gate's slant range. Gates at a negative range are placed on the radar.
    order : numpy.ndarray
        The rays by rising angle, without those that have none.
    joined : numpy.ndarray
        Whether each ray of ``order`` touches the next. The last entry closes the circle.
    """

    def __init__(self, sweep: SweepData) -> None:
        dataset = sweep.to_dataset() if isinstance(sweep, xr.DataTree) else sweep
        self.is_rhi = is_rhi(dataset)
        self.is_tail_radar = self.is_rhi and is_tail_radar(dataset)
        if self.is_tail_radar:
            self.angle_name = "rotation"
            self.angles = _unbroken(90 - scan_angle(dataset))
        elif self.is_rhi:
            self.angle_name = "elevation"
            self.angles = (scan_angle(dataset) + 90) % 360 - 90
        else:
            self.angle_name = "azimuth"
            self.angles = _unbroken(scan_angle(dataset))

        def pointing(name: str) -> np.ndarray:
            given = per_ray(dataset, name if name in dataset.variables else "sweep_fixed_angle")
            return np.broadcast_to(given, self.angles.shape)

        self.azimuths = pointing("azimuth")
        self.elevations = pointing("elevation")
        if self.is_tail_radar:
            self.fixed_angle = median_angle(pointing("tilt"))
        elif self.is_rhi:  # some files turn the azimuth round at the zenith
            turned = (self.angles > 90) & (self.elevations <= 90)
            self.fixed_angle = median_angle(np.where(turned, self.azimuths + 180, self.azimuths)) % 360
        else:
            self.fixed_angle = median_angle(self.elevations)
        # A beam that is tilted fore or aft sweeps out a cone, and is foreshortened in the picture.
        self._in_plane = float(np.cos(np.radians(self.fixed_angle))) if self.is_tail_radar else 1.0
        self.ranges_km = range_in_metres(dataset.variables["range"]).astype(float) / 1000
        self.order = np.argsort(self.angles, kind="stable")[: np.isfinite(self.angles).sum()]

        ordered = self.angles[self.order]
        steps = np.diff(ordered, append=ordered[:1] + 360)
        inner_steps = np.sort(steps[steps > 1e-3])[:-1]  # without repeated rays and the gap of a sector
        usual_step = float(np.quantile(inner_steps, 0.75, method="lower")) if inner_steps.size else 1.0
        step_beside = np.maximum(np.roll(steps, 1), np.roll(steps, -1))
        self.joined = steps <= _GAP * np.maximum(usual_step, np.minimum(step_beside, _WIDEST_STEP))
        half_width = np.where(self.joined, steps, usual_step) / 2
        self._starts = ordered - np.roll(half_width, 1)
        self._ends = ordered + half_width

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """x and y of every gate's centre in km, each (rays, gates)."""
        x, y = self._place(self.angles[:, None], self.ranges_km)
        return x.astype(np.float32), y.astype(np.float32)

    @property
    def to_scale(self) -> bool:
        """Whether x and y are drawn at one scale. An RHI is too flat for that."""
        return self.is_tail_radar or not self.is_rhi

    @property
    def axis_names(self) -> tuple[str, str]:
        """What x and y are."""
        if self.is_tail_radar:
            return "Right of the aircraft", "Above the aircraft"
        return ("Distance", "Height") if self.is_rhi else ("East", "North")

    def position(self, ray: int, gate: int) -> tuple[float, float]:
        """Return x and y of one gate's centre in km."""
        return self.point(self.angles[ray], self.ranges_km[gate])

    def point(self, angle: float, range_km: float) -> tuple[float, float]:
        """Return x and y in km at an angle along the scan, and a slant range."""
        x, y = self._place(np.asarray(angle), np.asarray(range_km))
        return float(x), float(y)

    def ray_at(self, angle: float) -> int:
        """Return the ray that is nearest to an angle along the scan."""
        return int(np.nanargmin(np.abs(signed_angle(self.angles - angle))))

    def ring_height(self, gate: int) -> float:
        """Return the height above the radar of a PPI's ring, in m."""
        return float(beam_position(1000 * max(self.ranges_km[gate], 0), self.fixed_angle)[1])

    def heights_m(self) -> np.ndarray:
        """Return the height of every gate above the radar in m, as (rays, gates)."""
        return beam_position(1000 * np.maximum(self.ranges_km, 0), self.elevations[:, None])[1]

    def pixels(
        self, x_range: tuple[float, float], y_range: tuple[float, float], width: int, height: int
    ) -> np.ndarray:
        """Find the gate under the centre of every pixel of a view, for `resample`.

        Nothing is averaged, because an average across a fold is a false velocity.

        Returns
        -------
        numpy.ndarray
            (height, width), with the lowest y in row 0: ``ray * gates + gate``, or -1 for no gate.
        """
        x = x_range[0] + (np.arange(width) + 0.5) * (x_range[1] - x_range[0]) / width
        y = y_range[0] + (np.arange(height) + 0.5) * (y_range[1] - y_range[0]) / height
        return self._locate(x[None, :], y[:, None])

    def gate_at(self, x: float, y: float) -> tuple[int, int] | None:
        """Return the ray and gate at a point (km), or None outside the sweep."""
        found = int(self._locate(np.array([x]), np.array([y]))[0])
        return divmod(found, self.ranges_km.size) if found >= 0 else None

    def ring_at(self, x: float, y: float) -> int:
        """Return the gate number of the ring nearest to a point (km)."""
        _, slant_km = self._polar(np.array([x]), np.array([y]))
        return self.nearest_ring(float(slant_km[0]))

    def nearest_ring(self, range_km: float) -> int:
        """Return the gate number of the ring nearest to a slant range."""
        return int(np.abs(self.ranges_km - min(range_km, self.ranges_km.max())).argmin())

    def ring_outline(self, gate: int) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y (km) of a line along a ring, broken by NaN where the sweep has no rays."""
        rays = self.profile_rays()
        angles = np.where(rays < 0, np.nan, self.angles[rays])
        if self.joined[-1:].any():
            angles = np.append(angles, angles[0])
        return self._place(angles, self.ranges_km[gate])

    def circle(self, range_km: float) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y (km) of a closed line at a slant range, with a point for every degree."""
        return self._place(np.arange(361.0), np.asarray(range_km))

    def profile_rays(self) -> np.ndarray:
        """Return the rays by rising angle, with -1 between rays that do not touch."""
        return np.insert(self.order, np.flatnonzero(~self.joined[:-1]) + 1, -1)

    def rays_around(self) -> np.ndarray:
        """Return `profile_rays`, with a last -1 if the circle is open. The first entry follows the last."""
        return np.insert(self.order, np.flatnonzero(~self.joined) + 1, -1)

    @cached_property
    def _gate_edges(self) -> np.ndarray:
        centres = self.ranges_km
        halves = np.diff(centres) / 2 if centres.size > 1 else np.array([0.125])
        return np.concatenate([centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]])

    def _place(self, angles: np.ndarray, ranges_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y (km) for angles along the scan (degrees) and slant ranges (km)."""
        metres = 1000 * self._in_plane * np.maximum(ranges_km, 0)
        if self.is_rhi:
            elevation = 90 - angles if self.is_tail_radar else angles
            ground, height = beam_position(metres, elevation)
            return ground / 1000, height / 1000
        ground = beam_position(metres, self.fixed_angle)[0] / 1000
        return ground * np.sin(np.radians(angles)), ground * np.cos(np.radians(angles))

    def _polar(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Invert `_place`: return angle (degrees) and slant range (km)."""
        earth = EARTH_RADIUS / 1000
        if self.is_rhi:
            out = (earth + y) * np.sin(x / earth)
            up = (earth + y) * np.cos(x / earth) - earth
            angle = np.arctan2(out, up) if self.is_tail_radar else np.arctan2(up, out)
            return np.degrees(angle), np.hypot(out, up) / self._in_plane
        azimuth = np.degrees(np.arctan2(x, y))
        elevation = self.fixed_angle
        if elevation > 90:  # the antenna looks backward, over the zenith
            elevation = 180 - elevation
            azimuth = azimuth + 180
        # The law of sines, in the triangle of the radar, the gate and the earth's centre.
        at_centre = np.sqrt(x * x + y * y) / earth  # radians
        sine_at_gate = np.cos(np.minimum(np.radians(elevation) + at_centre, np.pi / 2))
        return azimuth, earth * np.sin(np.minimum(at_centre, 1.5)) / sine_at_gate

    def _locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return ``ray * gates + gate`` for points in km, or -1 outside the sweep."""
        angle, slant = self._polar(x, y)
        if not self.order.size:
            return np.full(angle.shape, -1)
        angle = (angle - self._starts[0]) % 360 + self._starts[0]
        place = np.searchsorted(self._starts, angle, side="right") - 1
        gate = np.searchsorted(self._gate_edges, slant, side="right") - 1
        inside = self.joined[place] | (angle <= self._ends[place])
        inside &= (gate >= 0) & (gate < self.ranges_km.size)
        return np.where(inside, self.order[place] * self.ranges_km.size + gate, -1)
