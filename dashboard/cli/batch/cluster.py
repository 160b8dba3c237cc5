"""Doing jobs on a Dask cluster, whose workers read and write the files themselves."""

from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any

from core.errors import RadarDataError
from dashboard.cli.batch.jobs import Job, Report, Status, Work
from dashboard.cli.batch.work import do

CONNECT_SECONDS = 10
MOST_AT_ONCE = 1000  # enough to keep a large cluster busy, without flooding its scheduler


def run_on_cluster(
    jobs: Iterable[Job], address: str, at_once: int | None, tell: Callable[[str], None], work: Work = do
) -> Generator[Report]:
    """Yield a report for each job as it ends. `tell` is given news of the cluster."""
    try:
        import distributed
    except ImportError as error:
        raise RadarDataError(
            "A cluster needs Dask, which is not installed. Install Ringfold with its extra: "
            'pip install ".[cluster]"'
        ) from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RadarDataError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        if not client.nthreads():
            tell("The cluster has no workers yet. Waiting for one to join.")
        waiting, sent, ending = iter(jobs), {}, distributed.as_completed(loop=client.loop)

        def send(count: int) -> None:
            for job in islice(waiting, count):
                future = client.submit(work, job, pure=False)
                sent[future] = job
                ending.add(future)

        send(at_once or MOST_AT_ONCE)
        for future in ending:
            if future.cancelled() or client.status != "running":
                raise RadarDataError(
                    "The Dask scheduler has gone, or dropped the work. Check that it runs, with Ringfold "
                    "installed, and run the same command again: finished files are skipped."
                )
            yield _report(future, sent.pop(future))
            send(1)


def _report(future: Any, job: Job) -> Report:
    try:
        return future.result()
    except Exception as error:  # the work raises nothing, so this is the cluster's own trouble
        message = (
            f"The cluster could not do it ({type(error).__name__}: {str(error)[:160]}). "
            "Check that its machines have this version of Ringfold, and enough memory."
        )
        return Report(job.source, Status.FAILED, message)
