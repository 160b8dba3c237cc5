"""Everything that can be taken away."""

from dashboard.captions import citation
from dashboard.controls.inputs import Check, Choice, Menu, Toggle
from dashboard.controls.parts import Live, Part, column, copyable, row
from dashboard.state import files
from dashboard.state.app_state import State
from dashboard.views.base import download


def downloads(state: State, visible: Live[object]) -> Part:
    session, view = state.session, state.view
    return column(
        Menu.from_param(view.param.volume_format, look="inline"),
        Check.from_param(
            session.param.withhold,
            value=lambda: session.withhold and session.method == "robust",
            disabled=lambda: session.method != "robust",
        ),
        download(
            state,
            "Download the volume",
            "All sweeps, with the dealiased velocity as VRADDH",
            files.volume,
            css_classes=["primary"],
        ),
        download(
            state,
            "Download all volumes",
            "One zip file with every volume and its corrections",
            files.all_volumes,
            visible=lambda: len(session.volumes) > 1,
        ),
        Choice.from_param(view.param.figure_format, look="inline"),
        row(
            download(state, "Maps", "The two maps, with these layers and at this zoom", files.maps),
            download(state, "Profiles", "Figures 2a to 2d of this ring, at this zoom", files.profiles),
            download(
                state, "Ring (CSV)", "Every stage of this ring, as a table", files.ring_table, width=100
            ),
            gap=6,
        ),
        download(
            state,
            "Download as a web page",
            "The maps, and Figure 2 with a ring slider. It needs no network.",
            files.web_page,
        ),
        row(
            Toggle.from_param(view.param.shows_code, look="link", width=160),
            Toggle.from_param(view.param.shows_citation, look="link"),
        ),
        copyable(
            lambda: files.snippet(view.volume, view.volume_format),
            visible=lambda: view.shows_code and session.shown,
        ),
        copyable(
            lambda: citation(view.volume.result),
            "prose",
            visible=lambda: view.shows_citation and session.shown,
        ),
        visible=visible,
    )
