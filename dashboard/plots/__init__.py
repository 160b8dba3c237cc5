"""The maps, Figure 2 and the charts as HoloViews objects, for Bokeh and for Matplotlib.

They take ``.opts``, ``+`` and ``*``. The slides and the handout are drawn from them.
"""

from dashboard.plots.charts import couplets, explanation, wind_profile
from dashboard.plots.figure2 import profiles, rings
from dashboard.plots.maps import map_lines, sweep_map

__all__ = ["couplets", "explanation", "map_lines", "profiles", "rings", "sweep_map", "wind_profile"]
