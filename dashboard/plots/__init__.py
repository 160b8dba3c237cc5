"""The maps and Figure 2 as HoloViews objects, for Bokeh and for Matplotlib.

They take ``.opts``, ``+`` and ``*``. The slides and the handout are drawn from them.
"""

from dashboard.plots.figure2 import profiles, rings
from dashboard.plots.maps import map_lines, sweep_map

__all__ = ["map_lines", "profiles", "rings", "sweep_map"]
