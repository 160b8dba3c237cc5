"""Buttons, menus, sliders and boxes."""

from typing import Any

import param

from dashboard.controls.base import Control, script

_SCRIPT = script("inputs.js")
_LONGEST_ENTRY = 20_000  # characters


class Button(Control):
    """Calls ``action()``."""

    _esm = _SCRIPT

    def receive(self, data: Any) -> None:
        self._action()


class Check(Control):
    """Calls ``action(ticked)``."""

    value = param.Boolean()

    _esm = _SCRIPT

    def receive(self, data: Any) -> None:
        self._action(bool(data))


class Menu(Control):
    """A drop-down list. Calls ``action(key)``."""

    value = param.String()
    options = param.List(doc="Pairs of key and label.")

    _esm = _SCRIPT

    def receive(self, data: Any) -> None:
        if any(data == key for key, *_ in self.options):
            self._action(data)


class Choice(Menu):
    """A row of buttons of which one is pressed. Calls ``action(key)``."""


class Table(Menu):
    """A table whose rows can be chosen. Each option is a key and then the row's cells."""

    columns = param.List()


class Slider(Control):
    """Calls ``action(number)``."""

    value = param.Number()
    start = param.Number()
    end = param.Number(1)
    step = param.Number(1)
    readout = param.String(doc="The value in words, with its unit.")
    play = param.String(doc="The tooltip of a button that runs through the values. Empty for no button.")

    _esm = _SCRIPT

    def receive(self, data: Any) -> None:
        if isinstance(data, int | float) and data == data:
            self._action(min(max(data, self.start), self.end))


class Entry(Control):
    """A box to type in. Calls ``action(text)`` on Enter, or on leaving the box."""

    value = param.String()
    placeholder = param.String()
    note = param.String(doc="Small print under the box.")
    lines = param.Integer(1)
    needed = param.Boolean(doc="Draws the eye and the cursor to the box.")

    _esm = _SCRIPT

    def receive(self, data: Any) -> None:
        if isinstance(data, str):
            self._action(data[:_LONGEST_ENTRY])
