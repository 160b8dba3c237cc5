"""The app: one visitor's session, on a server or in a notebook."""

import asyncio
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import panel as pn
import xarray as xr
from panel.io.resources import LOCAL_DIST

from core.errors import RadarDataError
from dashboard.server.visits import Registry, Visit
from dashboard.state.editor import Editor
from dashboard.state.jobs import Deliver, Jobs
from dashboard.state.request import OPENING_EXAMPLE
from dashboard.state.session import Session
from dashboard.state.viewpoint import Viewpoint
from dashboard.updates import is_connected, served_document, update_page
from dashboard.views.layout import layout

# It extends Panel's base template. The fuller ones spend a projector's height on a header, keep their
# sidebar beside the plots on a phone, and take fonts from the internet.
_TEMPLATE = """{% block preamble %}{{ super() }}
<meta name="viewport" content="width=device-width, initial-scale=1">
{% endblock %}"""


class App(pn.viewable.Viewer):
    """The Ringfold app. In a notebook, end a cell with it to show it.

    Parameters
    ----------
    source : path, DataTree, bytes or binary file object, optional
        The radar volume to start with. By default the app opens on a synthetic typhoon.

    Examples
    --------
    >>> app = dashboard.App("KLBB20160601_150025_V06")
    >>> app
    >>> app.result["sweep_1"]["VRADDH"]
    """

    def __init__(
        self, source: str | os.PathLike[str] | xr.DataTree | bytes | IO[bytes] | None = None
    ) -> None:
        super().__init__()
        document = served_document()
        self._visit = visit = Visit(Registry.of_this_process()) if document else None
        self._session = session = visit.session if visit else Session()
        self._editors: list[Editor] = []
        if document and visit:
            # Panel sets this only as it sends the HTML. A session that starts later, in another process or
            # after a slow load, would take its style sheets from the internet.
            document.template_variables.setdefault("dist_url", LOCAL_DIST)
            document.template = _TEMPLATE  # type: ignore[assignment]  # Bokeh compiles text itself
            session.jobs.find_loop = lambda: partial(update_page, document)
            document.on_session_destroyed(lambda _context: visit.leave())
            visit.is_connected = partial(is_connected, document)
            if source is None:
                session.open_shared_example()
            else:
                session.open(source, reveal_path=False)
            return

        # With no loop to find, work is done at once: the cell's next line may ask for the result.
        with _progress_in_notebook(session.jobs):
            if source is None:
                session.choose(OPENING_EXAMPLE)
            else:
                session.open(source)
        session.jobs.find_loop = _running_loop

    @property
    def result(self) -> xr.DataTree:
        """The dealiased volume as the page shows it now, with any corrections.

        Raises
        ------
        core.RadarDataError
            If there is none, because the source could not be read or still needs its Nyquist velocity.
        """
        session = self._session
        if session.shown is not None:
            return session.shown.result.copy()
        if session.needs_nyquist is not None:
            raise RadarDataError("The data does not state its Nyquist velocity. Type it into the app first.")
        raise RadarDataError(session.error or "There is no result yet. Open a radar file in the app first.")

    def __panel__(self) -> pn.viewable.Viewable:
        if served_document() is None and _in_notebook():
            # At every display: a cell that is run again loses the scripts that its last output held.
            pn.extension(inline=True)
        # A plot can stand in one place only, so each display gets plots, and a zoom, of its own.
        self._editors.append(Editor(Viewpoint(self._session)))
        if self._visit:
            self._visit.watch(self._editors[-1])
        return layout(self._editors[-1], self._visit)


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextmanager
def _progress_in_notebook(jobs: Jobs) -> Iterator[None]:
    """Say under the cell what is being worked on, since there is no page yet."""
    if not _in_notebook():
        yield
        return
    from IPython.display import Pretty, display

    line = display(Pretty(""), display_id=True)
    watcher = jobs.param.watch(lambda event: line.update(Pretty(event.new)), "task")
    try:
        yield
    finally:
        jobs.param.unwatch(watcher)


def _running_loop() -> Deliver | None:
    try:
        return asyncio.get_running_loop().call_soon_threadsafe
    except RuntimeError:
        return None
