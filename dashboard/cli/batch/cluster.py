"""Doing tasks on a Dask cluster, whose workers read and write the files themselves."""

from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any

from core.errors import RadarDataError
from dashboard.cli.batch.jobs import JobOutcome, Task, Work, failures

CONNECT_SECONDS = 10
MOST_AT_ONCE = 1000  # enough to keep a large cluster busy, without flooding its scheduler


def run(
    work: Work, tasks: Iterable[Task], at_once: int | None, address: str, remark: Callable[[str], None]
) -> Generator[JobOutcome]:
    """Yield the outcomes of each task as it ends. `remark` is given news of the cluster."""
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
            remark("The cluster has no workers yet. Waiting for one to join.")
        waiting, sent, ending = iter(tasks), {}, distributed.as_completed(loop=client.loop)

        def send(count: int) -> None:
            for task in islice(waiting, count):
                future = client.submit(work, task, None, pure=False)
                sent[future] = task
                ending.add(future)

        send(at_once or MOST_AT_ONCE)
        for future in ending:
            if future.cancelled() or client.status != "running":
                raise RadarDataError(
                    "The Dask scheduler has gone, or dropped the work. Check that it runs, with Ringfold "
                    "installed, and run the same command again: finished files are skipped."
                )
            yield from _outcomes(future, sent.pop(future))
            send(1)


def _outcomes(future: Any, task: Task) -> list[JobOutcome]:
    try:
        return future.result()
    except Exception as error:  # the work raises nothing, so this is the cluster's own trouble
        return failures(
            task,
            f"The cluster could not do it ({type(error).__name__}: {str(error)[:160]}). "
            "Check that its machines have this version of Ringfold, and enough memory.",
        )
