"""Where everything stands on the page."""

from functools import partial
from typing import Any

import panel as pn

from dashboard.controls.components import HIDDEN, Browser
from dashboard.controls.inputs import Choice
from dashboard.controls.parts import Box, Part, column, row, text
from dashboard.server.visits import Visit
from dashboard.state.app_state import State
from dashboard.views import notices, overview
from dashboard.views.corrections import corrections
from dashboard.views.downloads import downloads
from dashboard.views.maps import Maps
from dashboard.views.picker import picker
from dashboard.views.profiles import profiles, ring_slider
from dashboard.views.refolding import refolding
from dashboard.views.settings import settings

_TOOLS = {"Download": downloads, "Correct": corrections, "Fold it": refolding, "Settings": settings}
_SCOPES = {"This ring": profiles, "All rings": overview.all_rings, "All sweeps": overview.all_sweeps}


def layout(state: State, visit: Visit | None = None) -> Box:
    """Build the page: controls on the left and plots on the right, or one column on a narrow screen."""
    session, view, editor = state.session, state.view, state.editor
    view.dark = view.dark or pn.config.theme == "dark"
    browser = Browser.part(
        lambda dark: view.param.update(dark=dark is True),
        alert=lambda: session.error + notices.question(session)[0],
        query=lambda: state.query if visit else None,
        **HIDDEN,
    )
    scopes = Choice.from_param(view.param.scope, look="tabs", styles={"flex": "1 0 250px"})
    plots = column(
        lambda: Maps(state).part,
        row(scopes, *ring_slider(state), flex_wrap="wrap"),
        *_pages(state, view.param.scope, _SCOPES),
        gap=4,
        visible=lambda: session.shown,
    )
    tool_tabs = Choice.from_param(editor.param.tab, look="tabs")
    areas = column(
        column(text("Doppler velocity, unfolded", "Ringfold", "brand"), *picker(state), look="picker"),
        column(tool_tabs, *_pages(state, editor.param.tab, _TOOLS), look="tools"),
        column(notices.notices(state, visit), notices.headline(state), plots, gap=0, look="results"),
        gap=0,
        look="areas",
        min_height="100vh" if visit else "0",
    )
    return column(
        areas, browser, gap=0, look=lambda: "ringfold dark" if view.dark else "ringfold", flex="none"
    )


def _pages(state: State, tabs: Any, makers: dict[str, Any]) -> list[Part]:
    """Return a view for each option of a parameter. Only the chosen one is visible."""

    def is_chosen(name: str) -> bool:
        return getattr(tabs.owner, tabs.name) == name

    return [make(state, visible=partial(is_chosen, name)) for name, make in makers.items()]
