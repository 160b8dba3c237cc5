"""Panel's buttons, menus, sliders and boxes, each with a tooltip and an action."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import panel as pn
import param

from dashboard.controls.internals import prompt
from dashboard.controls.parts import Live, Part, asset, now

_LONGEST_ENTRY = 1_000_000  # characters: a sounding with a level for each second


class Input(Part):
    """A widget that tells ``action`` what the user asks for, and shows only the state.

    So a refused value goes back to the one in use, and drawing the state never counts as a request. With
    Panel's own `from_param` it would: a menu whose options change, or a slider whose ends do, writes a
    value back.
    """

    kind: ClassVar[Any]

    def __init__(
        self,
        label: Live[str],
        hint: Live[str],
        action: Callable[..., object],
        value: Live[Any] = False,
        *,
        look: str = "",
        **parameters: Any,
    ) -> None:
        classes = [type(self).__name__.lower(), *look.split()]
        super().__init__(self._make, stylesheets=[asset("inputs.css")], css_classes=classes, **parameters)
        self.label = label
        self._hint = hint
        self._action = action
        self._value = value
        self._drawing = False

    @classmethod
    def from_param(cls, parameter: param.Parameter, **parameters: Any) -> Self:
        """Make the widget of a choice. Its label, tooltip, options and ends are the parameter's."""
        owner, name = parameter.owner, str(parameter.name)
        own: dict[str, Any] = {
            "action": partial(setattr, owner, name),
            "value": partial(getattr, owner, name),
        }
        if isinstance(parameter, param.Selector):
            own["options"] = {key: label for label, key in parameter.get_range().items()}
        if isinstance(parameter, param.Number):
            own |= {"ends": parameter.get_soft_bounds(), "step": parameter.step or 1}
        return cls(parameter.label or name, parameter.doc or "", **own | parameters)

    def values(self) -> dict[str, Any]:
        return super().values() | {"html_attributes": {"title": now(self._hint)}} | self._shown()

    def draw(self, values: dict[str, Any]) -> None:
        self._drawing = True
        try:
            super().draw(values)
        finally:
            self._drawing = False

    def _make(self, **parameters: Any) -> Any:
        widget = self.kind(**parameters)
        widget.param.watch(self._changed, "value")
        return widget

    def _shown(self) -> dict[str, Any]:
        """Return the widget's parameters that follow from the state."""
        return {"label": now(self.label), "value": now(self._value)}

    def _asked(self, value: Any) -> None:
        self._action(value)

    def _changed(self, event: Any) -> None:
        if not self._drawing and event.new != self._shown().get("value", False):
            try:
                self._asked(event.new)
            finally:
                self.refresh()


class Button(Input):
    """Calls ``action()``."""

    kind = prompt(pn.widgets.Button)

    def _shown(self) -> dict[str, Any]:
        return {"label": now(self.label)}

    def _asked(self, value: Any) -> None:
        self._action()


class Toggle(Input):
    """A button that stays pressed. Calls ``action(pressed)``."""

    kind = prompt(pn.widgets.Toggle)


class Check(Input):
    """Calls ``action(ticked)``."""

    kind = prompt(pn.widgets.CheckBoxGroup)  # the words of a lone Checkbox are no label to a screen reader

    def _shown(self) -> dict[str, Any]:
        ticked = [self.label] if now(self._value) else []
        return {"options": [self.label], "value": ticked}

    def _asked(self, value: Any) -> None:
        self._action(bool(value))


class Menu(Input):
    """A drop-down list. ``options`` has the labels by key. Calls ``action(key)``."""

    kind = prompt(pn.widgets.Select)

    def __init__(self, *arguments: Any, options: Live[Mapping[Any, str]], **parameters: Any) -> None:
        super().__init__(*arguments, **parameters)
        self.options = options

    def _shown(self) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for key, label in now(self.options).items():
            while label in keys:  # the widgets tell options apart by their labels
                label += "\N{NO-BREAK SPACE}"
            keys[label] = key
        value = now(self._value)
        if value in keys.values():
            return {"label": self.label, "options": keys, "value": value}
        return {"label": self.label, "options": {"": ""} | keys, "value": ""}

    def _asked(self, value: Any) -> None:
        if value in now(self.options):
            self._action(value)


class Choice(Menu):
    """A row of buttons of which one is pressed. Calls ``action(key)``."""

    kind = prompt(pn.widgets.RadioBoxGroup)  # a RadioButtonGroup takes no arrow keys

    def _shown(self) -> dict[str, Any]:
        names = {"title": self._hint, "role": "radiogroup", "aria-label": self.label}
        return super()._shown() | {"html_attributes": names}


class Slider(Input):
    """Calls ``action(number)``. Its ``readout`` is the value in words: by default with the label's unit."""

    kind = prompt(pn.widgets.FloatSlider)

    def __init__(
        self,
        *arguments: Any,
        ends: Live[tuple[float, float]],
        step: Live[float],
        readout: Callable[[], str] | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(*arguments, show_value=False, tooltips=False, **parameters)
        self.ends = ends
        self.step = step
        self._readout = readout

    def draw(self, values: dict[str, Any]) -> None:
        # The browser takes these one by one, and sends back as the user's any value that it had to clamp.
        # So widen the ends, then move the value, and only then set the new ends.
        widget = self.panel
        if widget is not None:
            super().draw({"start": min(widget.start, values["start"]), "end": max(widget.end, values["end"])})
            super().draw({"value": values["value"]})
        super().draw(values)

    def _shown(self) -> dict[str, Any]:
        start, end = now(self.ends)
        step = now(self.step)
        value = now(self._value)
        end = max(end, start + step)
        last_word = now(self.label).split()[-1]
        unit = {"(m/s)": " m/s", "(°)": "°"}.get(last_word, "")
        readout = self._readout() if self._readout else f"{value:g}{unit}"
        names = {"title": self._hint, "data-label": self.label, "data-readout": readout}
        span = {"start": start, "end": end, "step": step, "value": min(max(value, start), end)}
        return {"label": self.label, "html_attributes": names, **span}

    def _asked(self, value: Any) -> None:
        if math.isnan(value):
            return
        start, end = now(self.ends)
        step = now(self.step)
        value = round(float(min(max(value, start), end)), 6)
        if isinstance(start, int) and isinstance(step, int):
            value = start + step * round((value - start) / step)
        self._action(value)


class Entry(Input):
    """A box to type in. Calls ``action(text)`` on Enter, or on leaving the box. ``needed`` draws the eye."""

    kind = prompt(pn.widgets.TextInput)

    def __init__(self, *arguments: Any, needed: Live[object] = False, **parameters: Any) -> None:
        super().__init__(*arguments, **parameters)
        self._needed = needed

    def _shown(self) -> dict[str, Any]:
        names = {"title": now(self._hint), "data-needed": str(bool(now(self._needed))).lower()}
        return super()._shown() | {"html_attributes": names}


class Area(Entry):
    """The same with two lines."""

    kind = staticmethod(partial(prompt(pn.widgets.TextAreaInput), rows=2, max_length=_LONGEST_ENTRY))
