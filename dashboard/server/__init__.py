"""Serve the app to one user, or to a classroom."""

from dashboard.server.addresses import ServeError
from dashboard.server.serving import serve

__all__ = ["ServeError", "serve"]
