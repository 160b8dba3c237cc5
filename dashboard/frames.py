"""The part of a plot that is in view."""

from typing import NamedTuple

import numpy as np

Pixels = tuple[int, int]  # the width and height of a map

_MARGIN = 0.02  # of the width or height
_LEAST_MARGIN = 0.2  # km


class Frame(NamedTuple):
    """A part of a map in km, or of a profile in degrees and m/s."""

    left: float
    right: float
    bottom: float
    top: float

    @classmethod
    def around(cls, x: float, y: float, width: float, height: float) -> "Frame":
        return cls(x - width / 2, x + width / 2, y - height / 2, y + height / 2)

    @property
    def x(self) -> tuple[float, float]:
        return self.left, self.right

    @property
    def y(self) -> tuple[float, float]:
        return self.bottom, self.top

    @property
    def middle(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    def holds(self, x: float, y: float) -> bool:
        return self.left < x < self.right and self.bottom < y < self.top

    def shares(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where points lie in the frame, from 0 at its left or bottom edge to 1 at the other."""
        return (x - self.left) / self.width, (y - self.bottom) / self.height

    def magnified(self, factor: float) -> "Frame":
        return Frame.around(*self.middle, self.width / factor, self.height / factor)

    def with_margin(self) -> "Frame":
        width = self.width + 2 * max(_MARGIN * self.width, _LEAST_MARGIN)
        height = self.height + 2 * max(_MARGIN * self.height, _LEAST_MARGIN)
        return Frame.around(*self.middle, width, height)

    def to_scale(self, pixels: Pixels) -> "Frame":
        """Widen or heighten the frame, until a km is as many pixels across as up."""
        across, up = pixels
        km_per_pixel = max(self.width / across, self.height / up)
        return Frame.around(*self.middle, km_per_pixel * across, km_per_pixel * up)
