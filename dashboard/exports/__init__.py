"""What a user takes away from the page, other than the radar file itself.

matplotlib is imported only when a picture is asked for, so that the page starts sooner.
"""

from dashboard.exports.maps import plan_figure
from dashboard.exports.names import download_name
from dashboard.exports.profiles import profiles_figure
from dashboard.exports.snippet import python_snippet
from dashboard.exports.table import ring_csv
from dashboard.exports.thumbnails import thumbnail

__all__ = ["download_name", "plan_figure", "profiles_figure", "python_snippet", "ring_csv", "thumbnail"]
