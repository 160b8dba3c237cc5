"""What a user takes away from the page, other than the radar file itself."""

from dashboard.exports.handouts import handout, scenes_handout
from dashboard.exports.names import download_name, result_name
from dashboard.exports.slides import maps_slide, plan_figure, profiles_figure
from dashboard.exports.snippet import Member, python_snippet
from dashboard.exports.table import couplets_csv, ring_csv, wind_csv
from dashboard.exports.thumbnails import thumbnail

__all__ = [
    "Member",
    "couplets_csv",
    "download_name",
    "handout",
    "maps_slide",
    "plan_figure",
    "profiles_figure",
    "python_snippet",
    "result_name",
    "ring_csv",
    "scenes_handout",
    "thumbnail",
    "wind_csv",
]
