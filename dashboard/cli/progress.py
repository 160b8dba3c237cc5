"""What ``ringfold dealias`` prints: a progress bar, a line for each file, and a tally."""

import logging
import sys
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tqdm import tqdm

from dashboard.cli.batch import Report, Status


def follow(reports: Generator[Report], total: int) -> Counter[Status]:
    """Print each report as it comes, and count them. The bar shows only on a terminal."""
    tally: Counter[Status] = Counter()
    with _no_logs(), closing(reports), tqdm(total=total, unit="file", leave=False, disable=None) as bar:
        for report in reports:
            tally[report.status] += 1
            counter = f"[{tally.total():>{len(str(total))}}/{total}]"
            target = f" -> {_short(report.target)}" if report.target else ""
            _line(f"{counter} {report.status:<7} {_short(report.source)}{target}: {report.message}")
            for warning in report.warnings:
                _line(f"{'':{len(counter)}} warning {warning}")
            bar.update()
    _line(", ".join(f"{tally[status]} {status}" for status in Status) + ".")
    return tally


def tell(news: str) -> None:
    """Print a remark above the bar."""
    tqdm.write(news, file=sys.stderr)


@contextmanager
def _no_logs() -> Iterator[None]:
    """Hold back the tracebacks that Dask logs for faults which the reports put into words."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _line(text: str) -> None:
    """Print one line, in which a file's name or metadata cannot pass for a terminal's control codes."""
    tqdm.write("".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text))
    sys.stdout.flush()


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
