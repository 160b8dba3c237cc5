"""The Ringfold app and command line. ``dashboard.App(source)`` shows the app in a notebook."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dashboard.page import App

__all__ = ["App"]


def __getattr__(name: str) -> Any:
    # Panel takes seconds to import, and the command line must answer without it.
    if name != "App":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from dashboard.page import App

    return App
