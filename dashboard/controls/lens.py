"""The go-between of the plan views and the state."""

import math
from collections.abc import Callable
from typing import Any

import param

from dashboard.controls.base import Control, script

_MOST_PIXELS = 1200  # along one side; a larger view is drawn coarser
_MOST_CORNERS = 2000
_FARTHEST = 1e6  # km


class Lens(Control):
    """Zoom buttons for plots that share their ranges. Calls ``action(frame, pixels)`` when the view rests.

    The browser owns the zoom, so a pan costs one message, not four for every move of the mouse.
    It also passes on what is clicked and outlined, in the plots' units.
    """

    plots = param.List(doc="The plots' ids.")
    home = param.Dict(
        doc="``frame`` is what Fit shows, and ``square`` keeps the aspect equal. A new ``start`` goes there."
    )

    _esm = script("lens.js")

    def __init__(
        self,
        label: str,
        hint: str,
        action: Callable[[list[float], tuple[int, int]], object],
        *,
        click: Callable[..., object],
        box: Callable[..., object],
        lasso: Callable[..., object],
        **params: Any,
    ) -> None:
        super().__init__(label, hint, action, **params)
        self._click, self._box, self._lasso = click, box, lasso

    def receive(self, data: Any) -> None:
        match data:
            case {"frame": [left, right, bottom, top] as frame, "pixels": [width, height], "start": start}:
                current = start == self.home["start"] and _numbers(*frame, width, height)
                if current and left < right and bottom < top and min(width, height) >= 1:
                    coarser = max(1, max(width, height) / _MOST_PIXELS)
                    self._action(frame, (math.ceil(width / coarser), math.ceil(height / coarser)))
            case {"click": [x, y]} if _numbers(x, y):
                self._click(x, y)
            case {"box": [x0, y0, x1, y1]} if _numbers(x0, y0, x1, y1):
                self._box(x0, y0, x1, y1)
            case {"lasso": [list(xs), list(ys)]} if len(xs) == len(ys) > 2 and _numbers(*xs, *ys):
                stride = math.ceil(len(xs) / _MOST_CORNERS)
                self._lasso(xs[::stride], ys[::stride])


def _numbers(*values: object) -> bool:
    return all(isinstance(value, int | float) and abs(value) < _FARTHEST for value in values)
