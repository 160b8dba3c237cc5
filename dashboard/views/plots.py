"""The look of every plot."""

from typing import Any

from bokeh.models import Plot
from bokeh.plotting import figure

from dashboard import colours

TOP = "overlay"  # the level with a canvas of its own: redrawing it leaves the axes and images alone

_AXIS = {
    "axis_line_color": None,
    "minor_tick_line_color": None,
    "major_tick_line_color": colours.MUTED,
    "major_tick_in": 0,
    "major_tick_out": 3,
    "major_label_standoff": 2,
    "major_label_text_font_size": "12px",
    "major_label_text_color": colours.INK,
    "axis_label_standoff": 1,
    "axis_label_text_font_size": "12px",
    "axis_label_text_font_style": "normal",
    "axis_label_text_color": colours.MUTED,
}


def new_plot(height: str, **options: Any) -> Any:  # Bokeh's stubs lack most of a figure's keywords
    """Make a plot whose borders are fixed, so that longer tick labels do not move it."""
    plot = figure(tools="", toolbar_location=None, context_menu=None, **options)
    plot.update(min_border_left=46, min_border_right=12, min_border_top=5, min_border_bottom=0)
    style(plot, height)
    return plot


def style(plot: Plot, height: str) -> None:
    """Give a plot the page's look, and a height in CSS, which can follow the window's."""
    plot.update(sizing_mode="stretch_width", styles={"min-height": height, "max-height": height})
    plot.outline_line_color = colours.RULE
    plot.grid.grid_line_color = colours.RULE
    for axis in plot.axis:
        axis.update(**_AXIS)
