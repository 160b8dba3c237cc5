"""Dealiasing many files: `plan` names the outputs, and `run_here` or `run_on_cluster` does the jobs."""

from core.batch.cluster import run_on_cluster
from core.batch.jobs import Job, Options, Report, Status
from core.batch.planning import plan
from core.batch.processes import run_here

__all__ = ["Job", "Options", "Report", "Status", "plan", "run_here", "run_on_cluster"]
