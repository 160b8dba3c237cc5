"""The app as the output of a notebook's cell."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn

from dashboard.controls.components import Kernel
from dashboard.controls.parts import Column
from dashboard.state.app_state import State
from dashboard.state.jobs import Jobs
from dashboard.views.layout import layout


class NotebookOutput:
    """One output of a cell. It gets the page when the browser asks, so a saved output shows no old state."""

    def __init__(self, state: State, display: Any = None) -> None:
        self._state = state
        self._display = display  # IPython's handle, if this is a whole output
        self._unwatch: Callable[[], object] = object
        look: dict[str, Any] = {"margin": 0, "sizing_mode": "stretch_width"}
        self._kernel = Kernel(self._draw, self._close, **look)
        self.panel = Column(self._kernel, **look)

    def _draw(self) -> None:
        self._unwatch()
        self._page = layout(self._state)
        self._page.refresh()
        self.panel[1:] = [self._page.panel]
        self._unwatch = self._state.watch(self._refresh)

    def _refresh(self) -> None:
        if self._kernel.is_displayed:
            with pn.io.block_comm():  # so that all changes go in one message
                self._page.refresh()
            pn.io.push_notebook(self.panel)

    def _close(self) -> None:
        """JupyterLab ends all views of an output when one is closed. Any that is left gets a new one."""
        self._unwatch()
        self._unwatch = object
        if self._display:
            self._display.update({"text/plain": ""}, raw=True)  # Panel's renderer cannot draw a second time
            self._display.update(NotebookOutput(self._state, self._display).panel)


def load_scripts() -> None:
    """Call this for every output: a cell that is run again loses its last output's scripts."""
    pn.extension(inline=True)


def show(state: State) -> None:
    """Add the app to the outputs of the running cell."""
    from IPython.display import DisplayHandle

    load_scripts()
    display = DisplayHandle()
    display.display(NotebookOutput(state, display).panel)


def in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextmanager
def progress_line(jobs: Jobs) -> Iterator[None]:
    """Say under the cell what is being worked on, since there is no page yet."""
    from IPython.display import Pretty, display

    line = display(Pretty(""), display_id=True)
    watcher = jobs.param.watch(lambda event: line.update(Pretty(event.new)), "task")
    try:
        yield
    finally:
        jobs.param.unwatch(watcher)
