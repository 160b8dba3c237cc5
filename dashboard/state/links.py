"""The address of a view: every choice that decides what the plots show, as text and back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from core import Wind
from core.errors import RadarDataError
from core.inputs import keep_as_text, parse_keep
from core.sweep import typed_number
from dashboard.colours import Colouring
from dashboard.frames import Frame
from dashboard.scenes import NARROWEST_PROFILE
from dashboard.state import entries
from dashboard.state.choices import OPENING, PLAYGROUND_CHOICES, Choices, paper_choices
from dashboard.state.session import EXAMPLES
from dashboard.state.viewpoint import WIDEST, Viewpoint
from dashboard.state.volumes import FILE

Link = Mapping[str, str]

_LEAST_SIDE = 0.001  # km: a map that is narrower or lower cannot be drawn
_SCOPES = {
    "ring": "This ring",
    "rings": "All rings",
    "sweeps": "All sweeps",
    "why": "Why?",
    "wind": "Wind",
    "couplets": "Couplets",
}


@dataclass(frozen=True)
class _Key:
    """How one parameter is written in an address. ``read`` raises ValueError for an impossible value."""

    parameter: str
    read: Callable[[str], Any]
    write: Callable[[Any], str] = str


@dataclass
class LinkedView:
    """What an address asks for, as values of `Choices` and of `Viewpoint`, and what is wrong with it."""

    example: str | None = None
    choices: dict[str, Any] = field(default_factory=dict)
    viewpoint: dict[str, Any] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)


def link_to(view: Viewpoint) -> dict[str, str]:
    """Return the keys and values of the address of a view.

    There are none for a page as it opens, or if another visitor would lack the data: an upload or a sounding.
    """
    session = view.session
    if not session.shown or len(session.volumes) > 1 or (session.volumes and session.file_set.uploads):
        return {}
    request = view.volume.request
    if request.method == "robust" and request.wind and request.wind.height is not None:
        return {}

    changed = {}
    unused = _unused_choices(request)
    for name, key in _CHOICES.items():
        value = getattr(request, key.parameter)
        if key.parameter not in unused and value != request.initial_values[key.parameter]:
            changed[name] = "" if value is None else key.write(value)
    for name, key in _VIEWPOINT.items():
        value = getattr(view, key.parameter)
        if name not in ("sweep", "ring") and value != Viewpoint.param[key.parameter].default:
            changed[name] = key.write(value)
    if view.scope != "Why?":
        changed.pop("why", None)

    first = view.volume.first_sweep
    is_untouched = view.current is first and view.ring == first.opening_ring and not changed
    if is_untouched and request.source.key in (OPENING.key, FILE):
        return {}
    link = {} if request.source.key == FILE else {"example": request.source.key}
    ring = _write_numbers(float(view.current.ranges[view.gate]))
    return link | {"sweep": view.current.name, "ring": ring, "method": request.method} | changed


def read_link(link: Link) -> LinkedView:
    """Read an address. A choice that it leaves out, or that is impossible, is as on a new page."""
    linked = LinkedView()
    linked.viewpoint = {key.parameter: Viewpoint.param[key.parameter].default for key in _VIEWPOINT.values()}
    if link.get("example") in EXAMPLES:
        linked.example = link["example"]
    elif "example" in link:
        linked.errors.append(_no_such("example", link["example"], list(EXAMPLES)))
    for keys, values in ((_CHOICES, linked.choices), (_VIEWPOINT, linked.viewpoint)):
        for name in [name for name in keys if name in link]:
            try:
                values[keys[name].parameter] = keys[name].read(link[name])
            except RadarDataError as error:
                linked.errors.append(str(error))
            except ValueError:
                linked.errors.append(f"{name} cannot be {link[name]!r:.40}. Copy the whole address again.")
    return linked


def _unused_choices(request: Choices) -> list[str]:
    """Return the choices that are kept for later, but do not change this result."""
    unused = [] if request.playground else list(PLAYGROUND_CHOICES)
    if request.method == "robust":
        return [*unused, *paper_choices(request.settings)]
    return [*unused, "wind", "dual_prf", "withhold"]


def _no_such(name: str, text: str, options: list[str]) -> str:
    return f"There is no {name} {text!r:.40}. Choose from {', '.join(options)}."


def _option(name: str, options: Mapping[str, Any], parameter: str | None = None) -> _Key:
    """Return the key of a choice among values, which ``options`` has by their text."""

    def read(text: str) -> Any:
        if text not in options:
            raise RadarDataError(_no_such(name, text, list(options)))
        return options[text]

    def write(value: Any) -> str:
        return next(text for text, option in options.items() if option == value)

    return _Key(parameter or name, read, write)


def _slider(name: str) -> _Key:
    def read(text: str) -> float:
        (number,) = _read_numbers(text)
        value = int(number) if number.is_integer() else number
        Choices(**{name: value})  # which checks its bounds
        return value

    return _Key(name, read, _write_numbers)


def _write_numbers(numbers: Any) -> str:
    listed = numbers if isinstance(numbers, tuple) else [numbers]
    return ",".join("" if number is None else f"{round(number, 3):z.9g}" for number in listed)


def _read_numbers(text: str) -> list[float]:
    numbers = [float(part) for part in text.split(",")]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(text)
    return numbers


def _read_frame(text: str) -> Frame:
    left, right, bottom, top = _read_numbers(text)
    frame = Frame(left, right, bottom, top)
    if min(frame.width, frame.height) < _LEAST_SIDE or max(map(abs, frame)) > 2 * WIDEST:
        raise ValueError(text)
    return frame


def _read_angles(text: str) -> tuple[float, float]:
    left, right = _read_numbers(text)
    return left, max(right, left + NARROWEST_PROFILE)


def _read_point(text: str) -> tuple[float, float]:
    x, y = _read_numbers(text)
    if max(abs(x), abs(y)) > WIDEST:
        raise ValueError(text)
    return x, y


def _read_colouring(text: str) -> Colouring:
    name, low, high = text.split(",")
    return Colouring(name, entries.colour_limit(low), entries.colour_limit(high))


def _write_colouring(colouring: Colouring) -> str:
    return f"{colouring.map},{_write_numbers((colouring.low, colouring.high))}"


def _read_nyquist(text: str) -> float | dict[str, float | None] | None:
    if ":" not in text:
        return entries.nyquist(text)
    pairs = (part.split(":") for part in text.split(","))
    return {sweep: entries.nyquist(speed) for sweep, speed in pairs}


def _write_nyquist(nyquist: float | dict[str, float]) -> str:
    if isinstance(nyquist, dict):
        return ",".join(f"{sweep}:{speed:.9g}" for sweep, speed in nyquist.items())
    return f"{nyquist:.9g}"


def _read_radar_nyquist(text: str) -> float:
    return entries.nyquist(text) or Choices.param.radar_nyquist.default


def _write_wind(wind: Wind) -> str:
    return f"{wind.direction:.9g} deg {wind.speed:.9g} m/s"


_CHOICES = {
    "method": _option("method", {method: method for method in Choices.param.method.objects}),
    "nyquist": _Key("nyquist", _read_nyquist, _write_nyquist),
    "field": _Key("field", lambda text: text or None),
    "wind": _Key("wind", entries.wind_profile, _write_wind),
    "keep": _Key("keep", lambda text: parse_keep([text]) or None, keep_as_text),
    "site": _Key("site", entries.site, entries.site_text),
    "dual_prf": _option("dual_prf", {"detected": True, "always": "always", "never": False}),
    "withhold": _option("withhold", {"yes": True, "no": False}),
    "refold": _Key("refold", entries.nyquist, _write_numbers),
    **{name: _slider(name) for name in (*paper_choices(Choices().settings), *PLAYGROUND_CHOICES)},
    "radar_nyquist": _Key("radar_nyquist", _read_radar_nyquist, _write_numbers),
}
_VIEWPOINT = {
    "sweep": _Key("sweep", str),
    "ring": _Key("ring", partial(typed_number, what="ring")),
    "start": _Key("start", entries.angle, _write_numbers),
    "angles": _Key("angles", _read_angles, _write_numbers),
    "map1": _Key("left", str),
    "map2": _Key("right", str),
    "zoom": _Key("frame", _read_frame, _write_numbers),
    "colours": _Key("colouring", _read_colouring, _write_colouring),
    "show": _option("show", _SCOPES, "scope"),
    "why": _Key("asked", _read_point, _write_numbers),
    "storm": _Key("storm_motion", entries.storm_motion, _write_wind),
    "enlarge": _option("enlarge", {"maps": "maps", "profiles": "profiles"}, "enlarged"),
}
LINK_KEYS = ("example", *_CHOICES, *_VIEWPOINT)
