"""The settings: those of the data, and those of the chosen method."""

from functools import partial

import numpy as np

from core import PaperSettings, Wind
from core.errors import RadarDataError
from core.inputs import keep_as_text, parse_keep
from core.sweep import reflectivity_field, site_of
from dashboard.controls.inputs import Area, Button, Menu, Slider
from dashboard.controls.parts import Live, Part, column, row, text
from dashboard.controls.transfer import Upload
from dashboard.state import entries
from dashboard.state.app_state import State
from dashboard.state.choices import paper_choices
from dashboard.state.sentences import wind_sentence
from dashboard.views.base import entry, number_text

_LARGEST_SOUNDING = 5 * 10**6  # bytes


def settings(state: State, visible: Live[object]) -> Part:
    session, view = state.session, state.view

    def moments() -> list[str]:
        return view.volume.moments if session.shown else []

    def threshold_example() -> str:
        for name in moments():
            if name.upper().startswith("SNR"):
                return f"{name} > 0"
        reflectivity = reflectivity_field(view.current.data) if session.shown else None
        return f"{reflectivity or 'DBZH'} > 5"

    keep = entry(
        state,
        "Keep gates with",
        lambda: f"Thresholds, parted by commas, on any of: {', '.join(['range (km)', *moments()])}",
        lambda words: session.param.update(keep=parse_keep([words]) or None),
        lambda: keep_as_text(session.keep or {}),
        placeholder=threshold_example,
        look="inline",
    )
    site = entry(
        state,
        "Position",
        "The radar's latitude, longitude and metres above sea level. An empty box gives the file's own.",
        lambda words: session.param.update(site=entries.site(words)),
        lambda: entries.site_text(site_of(view.volume.tree) if session.shown else None),
        placeholder="35.333 N, 97.278 W, 370",
        look="inline",
        visible=lambda: session.volumes,
    )
    repair = Menu.from_param(
        session.param.dual_prf, look="inline", visible=lambda: session.method == "robust"
    )
    return column(keep, site, repair, _paper(state), _wind(state), gap=6, visible=visible)


def _paper(state: State) -> Part:
    session = state.session
    defaults = paper_choices(PaperSettings())
    sliders = {name: Slider.from_param(session.param[name]) for name in defaults}
    restore = Button(
        "Restore the defaults",
        "Set K, LIMIT, the window and the repeats back",
        partial(session.param.update, defaults),
        disabled=lambda: session.settings == PaperSettings(),
    )
    return column(
        sliders["k"],
        sliders["limit"],
        row(sliders["window_rays"], sliders["window_gates"], gap=14),
        sliders["repeats"],
        restore,
        gap=4,
        visible=lambda: session.method == "paper",
    )


def _wind(state: State) -> Part:
    """A wind to guide the robust method: typed, pasted, or from a sounding file."""
    session, view = state.session, state.view

    def halves() -> list[str]:
        """Return the texts of the speed and of the direction."""
        wind = session.wind
        if wind and wind.height is None:
            return [number_text(np.ravel(value)[0]) for value in (wind.speed, wind.direction)]
        return list(view.half_wind)

    def profile() -> Wind | None:
        return session.wind if session.wind and session.wind.height is not None else None

    def give(wind: Wind | None, half: tuple[str, ...] = ("", "")) -> None:
        view.half_wind = half
        session.wind = wind

    def type_half(which: int, words: str) -> None:
        texts = halves()
        texts[which] = words
        wind = entries.wind(*texts)
        if wind:
            give(wind)
        else:  # any sounding stays in use until the other half is typed
            give(profile(), tuple(texts))

    def open_sounding(name: str, content: bytes) -> None:
        try:
            give(Wind.parse(content))
        except RadarDataError as error:
            session.report(f"{name} could not be used as a sounding. {error}")

    speed = entry(
        state,
        "Speed (m/s)",
        "A rough speed is enough: 25, 50 kt or 95 km/h. Or type the whole wind here, as SW 20.",
        partial(type_half, 0),
        lambda: halves()[0],
        placeholder="25, or 50 kt",
    )
    direction = entry(
        state,
        "Direction (°)",
        "Where the wind blows from, clockwise from north, or as a point of the compass",
        partial(type_half, 1),
        lambda: halves()[1],
        placeholder="225, or SW",
    )
    pasted = entry(
        state,
        "Or paste a sounding",
        "A University of Wyoming sounding, a table with a header, or lines of height above the radar "
        "(m), speed (m/s) and direction (°). It is used when you leave the box.",
        lambda words: give(entries.wind_profile(words)),
        lambda: entries.profile_text(profile()),
        Area,
        placeholder="height  speed  direction\n500  12  200",
    )
    sounding = Upload.part(
        open_sounding,
        session.report,
        _LARGEST_SOUNDING,
        label="Sounding file…",
        hint="A University of Wyoming sounding, or a CSV or text table of height, speed and direction",
        css_classes=["compact"],
    )
    return column(
        text(lambda: wind_sentence(session.wind), look="small"),
        row(speed, direction),
        pasted,
        row(sounding, Button("Clear the wind", "Go by the radar data alone", partial(give, None))),
        gap=4,
        visible=lambda: session.method == "robust",
    )
