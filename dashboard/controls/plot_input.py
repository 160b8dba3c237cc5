"""What the mouse, a finger and the keys do on a group of plots."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import param

from dashboard.controls.components import Control, script
from dashboard.frames import Frame

_MOST_PIXELS = 1200  # along one side; a larger view is drawn coarser
_MOST_CORNERS = 2000  # of a lasso; a longer one is thinned out
_FARTHEST = 1e6  # in km, degrees, m/s or pixels: no real gesture has a larger number


class PlotInput(Control):
    """Reports the gestures on plots that share their ranges, and shows ``reading`` beside the pointer.

    Bokeh's own events would send four messages for every move of a pan, and queue up behind a slow
    network. This sends one when the view rests, and only the newest position of the pointer. Bokeh's
    tooltips know only the pixels that the browser holds, and Panel has no keyboard shortcuts.

    It takes no room. The arrow keys move the view while the focus is in the row that it stands in.

    Parameters
    ----------
    action
        Called when the view rests, with the plots' size in pixels, and with the frame if the user moved it.
    gestures
        Any of ``click(plot, x, y, shift)``, ``drag(plot, x, y)``, ``point(plot, x, y)``, ``leave()``,
        ``box(x0, y0, x1, y1, shift)``, ``lasso(xs, ys, shift)``, ``undo()``, ``redo()`` and ``escape()``.
    """

    plots = param.List(doc="The plots' ids.")
    wanted = param.List(doc="The gestures that are reported.")
    goal = param.Dict(doc="A new ``move`` takes the plots to ``frame``, widened if it is ``to_scale``.")
    reading = param.String(doc="Lines of text. The first is bold.")
    scrolls = param.Boolean(doc="Whether a swipe scrolls the page.")
    whole_page = param.Boolean(doc="Whether every key is the app's. In a notebook most are not.")

    _esm = script("plot_input.js")

    def __init__(self, action: Callable[..., object], gestures: dict[str, Callable], **params: Any) -> None:
        super().__init__(action, wanted=list(gestures), **params)
        self._gestures = gestures
        self._in_view: Sequence[float] = ()

    def move_to(self, frame: Frame, to_scale: bool = False) -> None:
        """Take the plots to a frame, unless that is where the user has just moved them."""
        if self._in_view and np.allclose(frame, self._in_view, rtol=1e-9):  # the browser rounds
            return
        self._in_view = frame
        move = self.goal["move"] + 1 if self.goal else 0
        self.goal = {"frame": [float(edge) for edge in frame], "move": move, "to_scale": to_scale}

    def receive(self, data: Any) -> None:
        match data:
            case ["look", [_, _, _, _] as edges, [width, height], move, moved] if _numbers(
                *edges, width, height
            ):
                # A move by the user does not count if the server has sent a newer goal meanwhile.
                self._look(Frame(*edges), width, height, is_moved=moved and move == self.goal["move"])
            case ["click", str(plot), x, y, bool(shift)] if _numbers(x, y):
                self._tell("click", plot, x, y, shift)
            case ["drag" | "point" as gesture, str(plot), x, y] if _numbers(x, y):
                self._tell(gesture, plot, x, y)
            case ["box", x0, y0, x1, y1, bool(shift)] if _numbers(x0, y0, x1, y1):
                self._tell("box", x0, y0, x1, y1, shift)
            case ["lasso", list(xs), list(ys), bool(shift)] if len(xs) == len(ys) > 2 and _numbers(*xs, *ys):
                stride = math.ceil(len(xs) / _MOST_CORNERS)
                self._tell("lasso", xs[::stride], ys[::stride], shift)
            case ["leave" | "undo" | "redo" | "escape" as gesture]:
                self._tell(gesture)

    def _look(self, frame: Frame, width: float, height: float, is_moved: bool) -> None:
        if frame.width <= 0 or frame.height <= 0 or min(width, height) < 1:
            return
        if is_moved:
            self._in_view = frame
        coarser = max(1, max(width, height) / _MOST_PIXELS)
        pixels = math.ceil(width / coarser), math.ceil(height / coarser)
        self._action(pixels, frame if is_moved else None)

    def _tell(self, gesture: str, *details: object) -> None:
        if gesture in self._gestures:
            self._gestures[gesture](*details)


def _numbers(*values: object) -> bool:
    return all(isinstance(value, int | float) and abs(value) < _FARTHEST for value in values)
