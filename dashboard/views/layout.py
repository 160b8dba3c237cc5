"""Where everything stands on the page."""

import panel as pn

from dashboard.controls import Browser, Text
from dashboard.controls.base import asset
from dashboard.server.visits import Visit
from dashboard.state.editor import Editor
from dashboard.updates import served_document
from dashboard.views import overview, profiles
from dashboard.views.base import column, follow, row
from dashboard.views.correcting import Correcting
from dashboard.views.downloads import Downloads
from dashboard.views.folding import Folding
from dashboard.views.notices import Headline, Notices
from dashboard.views.picker import Picker
from dashboard.views.plan import PlanViews
from dashboard.views.ring_slider import RingSlider
from dashboard.views.settings import Settings
from dashboard.views.sharing import Sharing
from dashboard.views.tabs import Tabs

_TOOLS = {"Download": Downloads, "Correct": Correcting, "Fold it": Folding, "Settings": Settings}
_SCOPES = {"This ring": profiles.Profiles, "All rings": overview.AllRings, "All sweeps": overview.AllSweeps}


def layout(editor: Editor, visit: Visit | None = None) -> pn.Column:
    """Build the page: controls on the left and plots on the right, or one column on a narrow screen."""
    viewpoint, session = editor.viewpoint, editor.viewpoint.session
    viewpoint.dark = pn.config.theme == "dark"
    browser = Browser(lambda dark: viewpoint.param.update(dark=dark))
    brand = Text("Doppler velocity, unfolded", heading="Ringfold", look="brand")
    sharing = [Sharing(editor, visit).body] if visit else []
    areas = _area(
        "areas",
        _area("picker", brand, Picker(editor).body),
        _area("tools", *_tools(editor)),
        _area("results", *sharing, Notices(editor).body, Headline(editor).body, _plots(editor), gap=0),
        gap=0,
        min_height="100vh" if served_document() else "0",
    )
    page = _area("ringfold", areas, browser, gap=0, flex="none")

    def call_the_user() -> None:
        if session.error or session.needs_nyquist or session.needs_consent:
            browser.calls += 1

    follow(
        lambda: page.param.update(css_classes=["ringfold"] + ["dark"] * viewpoint.dark), viewpoint.param.dark
    )
    follow(call_the_user, session.param.error, session.param.needs_nyquist, session.param.needs_consent)
    return page


def _area(name: str, *parts: object, gap: int = 8, **styles: str) -> pn.Column:
    area = column(*parts, gap=gap, visible=True, **styles)
    area.param.update(css_classes=[name], stylesheets=[asset("page.css")])
    return area


def _tools(editor: Editor) -> tuple[object, ...]:
    hint = "Download, correct by hand, fold data yourself, or tune the method"
    tools = Tabs("Tools", hint, editor, _TOOLS, editor.open_tab)
    follow(lambda: tools.show(editor.tab), editor.param.tab)
    return tools.bar, tools.pages


def _plots(editor: Editor) -> pn.Column:
    hint = "Look at one ring, at every ring of this sweep, or at every sweep"
    scopes: Tabs = Tabs("Profiles of", hint, editor, _SCOPES, lambda scope: scopes.show(scope))
    scopes.show("This ring")
    bar = row(
        column(scopes.bar, flex="1 0 250px"), RingSlider(editor).body, flex_wrap="wrap", column_gap="24px"
    )
    plots = column(PlanViews(editor).body, bar, scopes.pages, gap=4)
    viewpoint = editor.viewpoint
    follow(lambda: plots.param.update(visible=viewpoint.sweep is not None), viewpoint.param.sweep)
    return plots
