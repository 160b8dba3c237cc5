"""What the maps and the profiles show. The page, the slides and the handout all draw from these scenes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from core import Stages
from core.explore import Bearings, Ring, Span, sweep_bearings
from core.sweep import Geometry, SweepData, check_dealiased
from dashboard import layers
from dashboard.colours import Colouring, Scale, velocity_scale
from dashboard.frames import Frame

Start = float | Literal["folded"] | None  # as for `core.explore.ring.ring_profiles`

NARROWEST_PROFILE = 1.0  # degrees

_CLOSE = 0.3  # of the whole echo's width: a narrower view shows a detail, such as a tornado
_GAP = 0.2  # of a close view's width or height, from its middle: the ring's line leaves this clear


@dataclass(frozen=True, eq=False)
class MapScene:
    """Maps of one sweep, each with a layer.

    Attributes
    ----------
    velocity
        The colours of all layers that are a velocity.
    frame
        Exactly what is in view, in km.
    whole
        The view of all the echo.
    gate
        The ring to mark.
    outlined
        A mask of gates to outline, such as an echo that is explained.
    """

    sweep: SweepData
    stages: Stages | None
    geometry: Geometry
    bearings: Bearings
    layers: tuple[str, ...]
    velocity: Scale
    frame: Frame
    whole: Frame
    gate: int | None
    outlined: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        sweep: SweepData,
        fields: tuple[str, ...] = (),
        *,
        stages: Stages | None = None,
        bearings: Bearings | None = None,
        colouring: Colouring | None = None,
        x_range: Span | None = None,
        y_range: Span | None = None,
        gate: int | None = None,
    ) -> "MapScene":
        """Make a scene from the arguments of a figure. By default it shows all the echo."""
        check_dealiased(sweep)
        geometry = Geometry(sweep)
        whole = whole_echo(sweep, geometry)
        return cls(
            sweep=sweep,
            stages=stages,
            geometry=geometry,
            bearings=bearings or sweep_bearings(sweep),
            layers=tuple(layers.layer_of(sweep, field, stages) for field in fields),
            velocity=velocity_scale(sweep, colouring),
            frame=Frame(*(x_range or whole.x), *(y_range or whole.y)),
            whole=whole,
            gate=gate,
        )

    def values(self, layer: str) -> np.ndarray:
        return layers.values(self.sweep, layer, self.stages)

    def scale(self, layer: str) -> Scale:
        return layers.scale(self.sweep, layer, self.velocity)

    def label(self, layer: str) -> str:
        return layers.offered(self.sweep, self.stages)[layer]

    def ring_line(self, gate: int) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of a ring. In the middle of a close view they are NaN, so that it hides no gate."""
        x, y = self.geometry.ring_outline(gate)
        frame = self.frame
        if frame.width > _CLOSE * self.whole.width and frame.height > _CLOSE * self.whole.height:
            return x, y
        across, up = frame.shares(x, y)
        return np.where(np.hypot(across - 0.5, up - 0.5) < _GAP, np.nan, x), y


@dataclass(frozen=True, eq=False)
class RingScene:
    """Figures 2a to 2d of one ring.

    Attributes
    ----------
    angles
        The zoom, in degrees. None shows the whole ring.
    start
        What ``ring`` was cut with. Other rings of the same view are cut with it too.
    """

    ring: Ring
    angles: Span | None = None
    start: Start = None

    @cached_property
    def whole(self) -> Frame:
        return Frame(*layers.ring_extent(self.ring))

    @cached_property
    def frame(self) -> Frame:
        """What is in view. It stays within the ring, and the velocity axis always holds all four profiles."""
        whole = self.whole
        if self.angles is None:
            return whole
        left, right = self.angles
        if whole.left <= left and right <= whole.right:
            return whole._replace(left=left, right=right)
        width = min(right - left, whole.width)
        left = min(max(left, whole.left), whole.right - width)
        return whole._replace(left=left, right=left + width)


def whole_echo(sweep: SweepData, geometry: Geometry) -> Frame:
    """Return the view of the radar and all its echo."""
    return Frame(*layers.echo_extent(sweep, geometry)).with_margin()
