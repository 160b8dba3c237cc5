"""The plots of the page and of the handout, as Bokeh models. They draw `dashboard.scenes`."""
