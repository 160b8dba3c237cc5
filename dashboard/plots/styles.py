"""HoloViews options for Bokeh and for Matplotlib at once."""

from dataclasses import dataclass, field
from typing import Any

# Importing a backend makes its options known, so that a user need not call `hv.extension` first.
import holoviews.plotting.bokeh
import holoviews.plotting.mpl  # noqa: F401


@dataclass(frozen=True)
class Style:
    """The options of one kind of element."""

    both: dict[str, Any] = field(default_factory=dict)
    bokeh: dict[str, Any] = field(default_factory=dict)
    matplotlib: dict[str, Any] = field(default_factory=dict)


def styled(plot: Any, styles: dict[str, Style], **for_all: Any) -> Any:
    """Set options for both backends. ``styles`` has them by "Type" or "Type.Group"."""
    bokeh = {name: for_all | style.both | style.bokeh for name, style in styles.items()}
    matplotlib = {name: for_all | style.both | style.matplotlib for name, style in styles.items()}
    return plot.opts(bokeh, backend="bokeh").opts(matplotlib, backend="matplotlib")
