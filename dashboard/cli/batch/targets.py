"""Where a job's result belongs, and whether the one that is there is up to date.

An input is known by its content, among the results that have its name, with or without a tag.
"""

import json
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from packaging.version import InvalidVersion, Version

import core
from core.errors import RadarDataError
from core.io import is_whole, saved_attributes
from core.names import CORRECTIONS, DEALIASED_AGAIN
from core.writers import FORMATS
from dashboard.cli.batch import ENDING, Job, comparable
from dashboard.cli.batch.receipts import InputDigests, Receipt, receipt_in, recorded

_OVERWRITE = "Add --overwrite, or choose another folder."
_RESULT_NAME = re.compile(rf"(?P<stem>.*){ENDING}(\.\w+){{1,2}}", re.DOTALL)
_TAG = re.compile(r"_[0-9a-f]{8}$")


@dataclass(frozen=True)
class Target:
    """The path of a job's result."""

    path: Path
    is_done: bool = False
    may_replace: bool = False  # a file is there
    why_redone: str = ""  # if that is not for ``--overwrite``


class _Folder:
    """The results that were in the output folder when this process first looked."""

    def __init__(self, folder: Path) -> None:
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        self._by_content: dict[str, dict[str, list[Path]]] = {}
        for name in sorted(os.listdir(folder)):
            stem = _stem(name)
            for possible in {stem, _TAG.sub("", stem)}:  # what looks like a tag may be a date
                self._by_stem[possible].append(folder / name)

    def by_content(self, stem: str) -> dict[str, list[Path]]:
        """Return the results of one name by the digests of their inputs. Each is opened only once."""
        if stem not in self._by_content:
            found = defaultdict(list)
            for path in self._by_stem.get(stem, ()):
                receipt = receipt_in(path)
                for digest in {receipt.content, receipt.unpacked} if receipt else ():
                    found[digest].append(path)
            self._by_content[stem] = found
        return self._by_content[stem]


def target_of(job: Job, digests: InputDigests) -> Target:
    """Return where the result belongs, and whether it is done. Another input's result is never chosen."""
    if not os.path.isdir(job.batch.folder):
        raise RadarDataError(
            f"There is no folder {job.batch.folder}. On a cluster, every worker must see it at that path."
        )
    earlier = earlier_result(job, digests)
    if earlier and job.batch.overwrite:
        return Target(earlier, may_replace=True)
    if earlier:
        why_redone = _why_outdated(earlier, job, digests)
        return Target(earlier, is_done=not why_redone, may_replace=True, why_redone=why_redone)

    is_usual_free = job.is_usual_target_free and receipt_in(job.usual_target) is None
    path = job.usual_target if is_usual_free else job.unique_target
    is_an_input = path.exists() and any(path.samefile(file.path) for file in job.inputs)
    if receipt_in(path) or is_an_input:
        raise RadarDataError(f"{path.name} belongs to another input. Choose another folder.")
    if os.path.lexists(path) and not job.batch.overwrite:
        raise RadarDataError(f"{path.name} exists, but is not a whole result of this command. {_OVERWRITE}")
    return Target(path, may_replace=os.path.lexists(path))


def earlier_result(job: Job, digests: InputDigests) -> Path | None:
    """Return the result of this content in the batch's format, or else that of an input at this path."""
    content = digests.content  # an input that cannot be read fails here
    at_this_path = None
    for path in (job.unique_target, job.usual_target):
        receipt = receipt_in(path)
        if receipt and receipt.path == digests.path:
            if receipt.content == content:
                return path
            at_this_path = at_this_path or path
    ending = ENDING + FORMATS[job.batch.options.format].suffix
    in_this_format = (path for path in results_of_content(job, digests) if path.name.endswith(ending))
    return next(in_this_format, at_this_path)


def results_of_content(job: Job, digests: InputDigests) -> list[Path]:
    """Return the results, in any format, of this input wherever it lay. Corrected ones come first."""
    known = _folder(job.batch.folder, job.batch.run).by_content(_stem(job.usual_target.name))
    candidates = [job.usual_target, job.unique_target]  # they may be newer than the folder's list
    if known:
        candidates += known.get(digests.content, []) + known.get(digests.unpacked, [])
    is_corrected = {}
    for path in dict.fromkeys(candidates):
        attrs = saved_attributes(path) or {}
        receipt = Receipt.from_attributes(attrs)
        if receipt and receipt.has_content_of(digests):
            is_corrected[path] = CORRECTIONS in attrs
    return sorted(is_corrected, key=lambda path: not is_corrected[path])


@lru_cache(maxsize=1)
def _folder(path: Path, run: str) -> _Folder:
    return _Folder(path)


def _stem(name: str) -> str:
    """Return a result's name without its ending, or "" for any other file."""
    found = _RESULT_NAME.fullmatch(name)
    return comparable(found["stem"]) if found else ""


def _why_outdated(result: Path, job: Job, digests: InputDigests) -> str:
    """Say why a result must be made again, if it must. Refuse one that only the user may give up."""
    attrs = saved_attributes(result) or {}
    receipt = Receipt.from_attributes(attrs)
    if receipt is None or not is_whole(result):
        raise RadarDataError(f"{result.name} is damaged. {_OVERWRITE}")
    if not receipt.has_content_of(digests):
        raise RadarDataError(f"{result.name} was made before the input changed. {_OVERWRITE}")
    options = recorded(job.batch.options, is_joined=bool(job.joined))
    if receipt.options != options or DEALIASED_AGAIN in attrs or not _states_options(attrs, options):
        raise RadarDataError(f"{result.name} was made with other options. {_OVERWRITE}")
    version = str(attrs.get("ringfold_version"))
    if _is_older(version):
        return f"it was made by Ringfold {version[:20]}"
    if not set(job.neighbours) <= set(receipt.neighbours):
        return "it has a new neighbour"
    return ""


def _states_options(attrs: Mapping[str, Any], options: Mapping[str, Any]) -> bool:
    """Tell whether a result's own settings are these. Versions before 0.3.0 did not mark a second run."""
    try:
        settings = dict(json.loads(attrs["ringfold_settings"]))
    except (KeyError, ValueError, TypeError):  # they are missing or damaged
        return False
    if attrs.get("ringfold_method") != options["method"]:
        return False
    if bool(settings.get("wind")) != bool(options["wind"]):
        return False
    stated = settings.keys() & {"nyquist", "field", "dual_prf", "keep"}
    return all(settings[name] == options[name] for name in stated)


def _is_older(version: str) -> bool:
    try:
        return Version(version) < Version(core.__version__)
    except InvalidVersion:
        return True
