"""Where everything stands on the page."""

from functools import partial
from typing import Any

import panel as pn

from dashboard.controls.components import HIDDEN, Browser, ThemeSwitch
from dashboard.controls.inputs import Choice
from dashboard.controls.parts import Box, Part, column, row, text
from dashboard.server.visits import Visit
from dashboard.state.app_state import State
from dashboard.updates import served_document
from dashboard.views import notices, overview
from dashboard.views.corrections import corrections
from dashboard.views.couplets import couplets
from dashboard.views.downloads import downloads
from dashboard.views.maps import Maps
from dashboard.views.picker import picker
from dashboard.views.profiles import profiles, ring_slider
from dashboard.views.refolding import refolding
from dashboard.views.settings import settings
from dashboard.views.why import why
from dashboard.views.wind import wind

_TOOLS = {"Download": downloads, "Correct": corrections, "Fold it": refolding, "Settings": settings}
_SCOPES = {
    "This ring": profiles,
    "All rings": overview.all_rings,
    "All sweeps": overview.all_sweeps,
    "Why?": why,
    "Wind": wind,
    "Couplets": couplets,
}


def layout(state: State, visit: Visit | None = None) -> Box:
    """Build the page. page.css says where its areas stand on a wide and on a narrow screen."""
    session, view, editor = state.session, state.view, state.editor
    view.dark = view.dark or pn.config.theme == "dark"
    browser = Browser.part(
        alert=lambda: session.error + notices.question(session)[0],
        query=lambda: state.query if visit else None,
        **HIDDEN,
    )
    theme = ThemeSwitch.part(
        lambda dark: view.param.update(dark=dark is True), dark=lambda: view.dark, width=28, align="center"
    )
    brand = row(text("Doppler velocity, unfolded", "Ringfold", "brand"), theme)
    tool_tabs = Choice.from_param(editor.param.tab, look="tabs")

    def enlarged() -> str:
        return f"enlarged-{view.enlarged}" if session.shown and view.enlarged else ""

    areas = column(
        column(brand, *picker(state), look="picker"),
        column(tool_tabs, *_pages(state, editor.param.tab, _TOOLS), look="tools"),
        notices.warnings(state),
        column(notices.alerts(state, visit), notices.headline(state), _plots(state), gap=0, look="results"),
        gap=0,
        look=lambda: f"areas {enlarged()}",
    )
    where = "ringfold whole-window" if served_document() else "ringfold"
    return column(areas, browser, gap=0, look=lambda: f"{where} dark" if view.dark else where, flex="none")


def _plots(state: State) -> Part:
    """The maps in a column, and beside them the profiles of one ring, or another view."""
    view = state.view
    maps = column(lambda: Maps(state).part, gap=0, look="scope", visible=lambda: view.enlarged != "profiles")
    scopes = Choice.from_param(view.param.scope, look="tabs", styles={"flex": "1 0 360px"})
    rings = column(
        row(scopes, *ring_slider(state), flex_wrap="wrap"),
        *_pages(state, view.param.scope, _SCOPES),
        gap=4,
        look="scope",
        visible=lambda: view.enlarged != "maps",
    )
    return row(
        maps,
        rings,
        gap=12,
        look=lambda: "plots enlarged" if view.enlarged else "plots",
        visible=lambda: state.session.shown,
    )


def _pages(state: State, tabs: Any, makers: dict[str, Any]) -> list[Part]:
    """Return a view for each option of a parameter. Only the chosen one is visible."""

    def is_chosen(name: str) -> bool:
        return getattr(tabs.owner, tabs.name) == name

    return [make(state, visible=partial(is_chosen, name)) for name, make in makers.items()]
