"""What a user takes away from the page, other than the radar file itself."""

from dashboard.exports.names import download_name, result_name
from dashboard.exports.slides import plan_figure, profiles_figure
from dashboard.exports.snippet import Member, python_snippet
from dashboard.exports.table import ring_csv
from dashboard.exports.thumbnails import thumbnail
from dashboard.exports.web_page import handout

__all__ = [
    "Member",
    "download_name",
    "handout",
    "plan_figure",
    "profiles_figure",
    "python_snippet",
    "result_name",
    "ring_csv",
    "thumbnail",
]
