"""The app: one visitor's page on a server, or an output in a notebook."""

import asyncio
from contextlib import nullcontext
from functools import partial
from typing import Any

import panel as pn
import param
import xarray as xr
from bokeh.document import Document

from core.errors import RadarDataError
from dashboard import notebook
from dashboard.server.visits import Registry, Visit
from dashboard.state.app_state import State
from dashboard.state.choices import Choices
from dashboard.state.dealiaser import opening_result
from dashboard.state.jobs import Deliver
from dashboard.state.links import LINK_KEYS
from dashboard.updates import is_connected, route_input, served_document, update_page
from dashboard.views.layout import layout

# It extends Panel's base template. The fuller ones spend a projector's height on a header, keep their
# sidebar beside the plots on a phone, and take fonts from the internet.
_TEMPLATE = """{% block preamble %}{{ super() }}
<meta name="viewport" content="width=device-width, initial-scale=1">
{% endblock %}"""
_FARTHEST = 1000.0  # km: the limit of `App.ring` until there is a volume


class App(pn.viewable.Viewer):
    """The Ringfold app. In a notebook, end a cell with it to show it.

    Parameters
    ----------
    source : path, DataTree, Dataset, Py-ART radar, bytes or binary file object, optional
        The radar data to start with. By default the app opens on a synthetic typhoon. An HDF5 or netCDF-4
        file is first tried in another process, so that a damaged one cannot crash or hang this one.
    sweep : str, optional
        The name of the sweep to show. By default the first with velocity.
    ring : float, optional
        The range of the profiles in km. By default one that shows the method well.
    method : {"robust", "paper"}, optional
        By default "robust", or the method of a saved result.

    Notes
    -----
    ``sweep``, ``ring`` and ``method`` are also parameters of the app, to read, set, watch and link.

    Examples
    --------
    >>> import core
    >>> app = App(core.example("typhoon-once"), sweep="sweep_1", ring=20)
    >>> app.method = "paper"
    >>> app.result.attrs["ringfold_method"]
    'paper'
    """

    sweep: param.Selector[str | None] = param.Selector(objects=[None], doc="The sweep in view.")
    ring = param.Number(
        None, allow_None=True, bounds=(0, _FARTHEST), softbounds=(0, 100), doc="The profiles' range, in km."
    )
    method: param.Selector[str] = param.Selector(objects=list(Choices.param.method.objects))

    def __init__(
        self,
        source: Any = None,
        *,
        sweep: str | None = None,
        ring: float | None = None,
        method: str | None = None,
    ) -> None:
        super().__init__()
        given = {"sweep": sweep, "ring": ring, "method": method}
        link = {name: str(value) for name, value in given.items() if value is not None}
        document = served_document()
        self._visit = None
        self._read: dict[str, Any] = {}  # from the state, while the parameters are set to it
        if document:
            self._visit = Visit(Registry.of_this_process())
            self._state = self._visit.state
            _open_on_server(self._visit, document, source, link)
        else:
            self._state = State()
            _open_at_once(self._state, source, link)
        self._read_state()
        self._state.watch(self._read_state)
        self.param.watch(self._write_state, ["sweep", "ring", "method"], precedence=0)

    @property
    def result(self) -> xr.DataTree:
        """A copy of the dealiased volume as the page shows it, with any corrections.

        It waits for the changes made so far.

        Raises
        ------
        core.RadarDataError
            If there is none, because the source could not be read or still needs its Nyquist velocity.
        """
        session = self._state.session
        session.restore()
        session.jobs.wait()
        if session.shown is not None:
            return session.shown.result.copy(deep=True)
        if session.needs_nyquist is not None:
            raise RadarDataError("The data does not state its Nyquist velocity. Type it into the app first.")
        raise RadarDataError(session.error or "There is no result yet. Open a radar file in the app first.")

    def __panel__(self) -> pn.viewable.Viewable:
        document = served_document()
        if document is None and notebook.in_notebook():
            notebook.load_scripts()
            return notebook.NotebookOutput(self._state).panel
        page = layout(self._state, self._visit)
        page.refresh()
        if self._visit:
            unwatch = self._state.watch(page.refresh)
        else:  # an app that was made before the server, as in `pn.serve(app)`, is changed by all of its pages
            unwatch = self._state.watch(partial(update_page, document, page.refresh, drag=page))
        if document:
            document.on_session_destroyed(lambda _context: unwatch())
        return page.panel

    def _ipython_display_(self) -> None:
        if notebook.in_notebook():
            notebook.show(self._state)
        else:  # IPython in a terminal
            print(repr(self))

    def _read_state(self) -> None:
        session, view = self._state.session, self._state.view
        sweep = self.sweep
        if session.shown:
            sweep = view.current.name
            names = list(view.volume.sweeps)
            if names != self.param.sweep.objects:
                self.param.sweep.objects = names
            bounds = 0, float(view.current.ranges[-1])
            if bounds != self.param.ring.softbounds:
                self.param.ring.softbounds = bounds
            if (0, view.volume.farthest_km) != self.param.ring.bounds:
                self.param.ring.bounds = 0, view.volume.farthest_km
        # A ring that was chosen in another volume may lie beyond this one.
        ring = None if view.ring is None else self.param.ring.crop_to_bounds(view.ring)
        if (sweep, ring, session.method) != (self.sweep, self.ring, self.method):
            self._read = {"sweep": sweep, "ring": ring, "method": session.method}
            try:
                self.param.update(self._read)
            finally:
                self._read = {}

    def _write_state(self, *events: Any) -> None:
        for event in events:
            if event.name in self._read and event.new == self._read[event.name]:
                continue
            owner = self._state.session if event.name == "method" else self._state.view
            self._state.take_input(partial(setattr, owner, event.name, event.new))


def _open_on_server(visit: Visit, document: Document, source: Any, link: dict[str, str]) -> None:
    """Tie a visit to its page, and open what the address names, or else the source."""
    jobs = visit.state.session.jobs
    document.template = _TEMPLATE  # type: ignore[assignment]  # Bokeh compiles text itself
    document.on_session_destroyed(lambda _context: visit.leave())
    visit.is_connected = partial(is_connected, document)
    route_input(document, visit.state.take_input)
    address = pn.state.session_args
    link = link | {name: address[name][-1].decode(errors="replace") for name in LINK_KEYS if name in address}
    deliver = partial(update_page, document, is_input=False)
    # Once the opening example is computed, it needs no thread, and comes with the page itself.
    is_ready = source is None and not link and opening_result.cache_info().currsize > 0
    if not is_ready:
        jobs.find_loop = lambda: deliver
    visit.state.follow_link(link, source=source, reveal_path=False)
    jobs.find_loop = lambda: deliver


def _open_at_once(state: State, source: Any, link: dict[str, str]) -> None:
    """In a notebook or a script, finish the work now: the next line may ask for the result."""
    session = state.session
    with notebook.progress_line(session.jobs) if notebook.in_notebook() else nullcontext():
        state.follow_link(link, source=source)
        if session.shown and session.error:
            raise RadarDataError(session.error)
    session.jobs.find_loop = _running_loop


def _running_loop() -> Deliver | None:
    document = served_document()
    if document:
        return partial(update_page, document, is_input=False)
    try:
        return asyncio.get_running_loop().call_soon_threadsafe
    except RuntimeError:  # no loop is running
        return None
