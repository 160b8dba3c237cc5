"""Dealiasing many files: `plan` names the outputs, and `run_here` or `run_on_cluster` does the jobs.

To join files, they are first run with `look` as the work, and `by_volume` makes new jobs of the reports.
"""

from dashboard.cli.batch.cluster import run_on_cluster
from dashboard.cli.batch.jobs import Job, Options, Report, Status
from dashboard.cli.batch.joining import belong_together, by_volume
from dashboard.cli.batch.planning import plan
from dashboard.cli.batch.processes import run_here
from dashboard.cli.batch.work import look

__all__ = [
    "Job",
    "Options",
    "Report",
    "Status",
    "belong_together",
    "by_volume",
    "look",
    "plan",
    "run_here",
    "run_on_cluster",
]
