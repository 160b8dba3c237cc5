"""The app as a script, for ``panel serve dashboard/app.py``."""

from dashboard import App

App().servable(title="Ringfold")
