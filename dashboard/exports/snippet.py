"""The few lines of Python that make the result on the page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import xarray as xr

from core.corrections import Corrections
from core.inputs import saved_options
from core.names import WITHHELD
from core.writers import FORMATS
from dashboard.exports.names import download_name


class Member(NamedTuple):
    """A file inside a zip or tar archive."""

    archive: str
    name: str


Files = str | Member | Sequence[str | Member]  # those of one volume

_TAR = re.compile(r"\.(tar|tgz|tbz2?)\b", re.IGNORECASE)
# The import that a script needs, by the code that shows the need.
_IMPORTS = {
    "islice(": "from itertools import islice",
    "tarfile.open(": "import tarfile",
    "zipfile.Path(": "import zipfile",
    "core.": "import core",
    "with_site(": "from core.io.site import with_site",
}


def python_snippet(
    result: xr.DataTree,
    *,
    file_name: Files | None = None,
    example: str | None = None,
    playground: Mapping[str, float] | None = None,
    site: Sequence[float] | None = None,
    refolds: Sequence[tuple[xr.DataTree | None, float]] = (),
    format: str = "cfradial1",
    corrections_name: str | None = None,
    series: Sequence[Files] | None = None,
    as_saved: bool = False,
    uncorrected: bool = False,
) -> str:
    """Return a script that repeats a result and saves it.

    Parameters
    ----------
    result : xarray.DataTree
        The result as shown. Its attributes give the settings, the corrections and the withholding.
    file_name, example, playground
        Where the data came from: one file or several, a built-in example, or the keywords of
        ``uniform_wind``. With none of them, the script expects the data in a variable called ``tree``.
    site : sequence of float, optional
        The latitude, longitude and altitude that were given in place of the data's.
    refolds : sequence of (DataTree or None, float)
        Each refolding on the way: the result that was refolded (None if the data had its own truth),
        and the new Nyquist velocity in m/s.
    format : str
        A key of ``core.writers.FORMATS``.
    corrections_name : str, optional
        The name under which the page offers the corrections.
    series : sequence, optional
        The ``file_name`` of every volume that went through ``core.dealias_series``, in order.
    as_saved : bool
        Whether the file is a saved result that was not dealiased again.
    uncorrected : bool
        Whether the corrections that it was saved with were taken back.
    """
    files = _listed(file_name)
    volumes = [_listed(volume) for volume in series or ()]
    name = _file_name(files[0]) if files else example or "radar"
    if site:
        site = tuple(map(float, site))

    if volumes:
        lines = ["volumes = [", *(f"    {_files_code(volume)}," for volume in volumes), "]"]
        lines.append(f"trees = ({_call('open_radar', 'files', site=site)} for files in volumes)")
    elif files:
        lines = [f"tree = {_call('open_radar', _files_code(files), site=site)}"]
    elif example is not None:
        lines = [f"tree = {_call('example', repr(example))}"]
    elif playground is not None:
        wind = {key: float(value) for key, value in playground.items()}
        lines = [f"tree = {_call('uniform_wind', **wind)}"]
    else:
        lines = ["# `tree` is the data that you gave to the app."]
    if site and not files:
        lines.append(f"tree = with_site(tree, {site})")

    if uncorrected:
        lines.append(f"tree = {_call('without_corrections', 'tree')}")

    index_in_series = volumes.index(files) if volumes else None
    for earlier, nyquist in refolds:
        if earlier is None:
            lines.append(f"tree = {_call('refold', 'tree', nyquist=float(nyquist))}")
        else:
            lines.append(_result_line(earlier, as_saved, index_in_series))
            lines += _correction_lines(earlier, download_name(name, "corrections_before_refolding", ".json"))
            lines.append(f"tree = {_call('refold', 'result', nyquist=float(nyquist))}")
        # A refolded volume is always dealiased, and alone.
        as_saved = False
        index_in_series = None
    lines.append(_result_line(result, as_saved, index_in_series))
    lines += _correction_lines(result, corrections_name or download_name(name, "corrections", ".json"))
    target = download_name(name, "dealiased", FORMATS[format].suffix)
    inputs = [_file_name(file) for volume in (files, *volumes) for file in volume]
    if target.casefold() in (PurePath(path).name.casefold() for path in inputs):
        target = download_name(target, "new", FORMATS[format].suffix)
    lines.append(_call("save", "result", repr(target), format=format))

    code = "\n".join(lines)
    imports = [line for use, line in _IMPORTS.items() if use in code]
    return "\n".join([*imports, "", *_where_to_run(files), code, ""])


def _where_to_run(files: list[str | Member]) -> list[str]:
    """Return a comment if the files are named with a folder, but not with their whole path."""
    if not files:
        return []
    path = PurePath(files[0].archive if isinstance(files[0], Member) else files[0])
    if path.is_absolute() or len(path.parts) < 2:
        return []
    return [f"# Run this in the folder that holds {path.parts[0]!r}."]


def _listed(files: Files | None) -> list[str | Member]:
    return [files] if isinstance(files, str | Member) else list(files or ())


def _file_name(file: str | Member) -> str:
    return file.name if isinstance(file, Member) else file


def _files_code(files: list[str | Member]) -> str:
    if len(files) == 1:
        return _file_code(files[0])
    return f"[{', '.join(map(_file_code, files))}]"


def _file_code(file: str | Member) -> str:
    if not isinstance(file, Member):
        return repr(file)
    if _TAR.search(file.archive):
        return f"tarfile.open({file.archive!r}).extractfile({file.name!r}).read()"
    return f"zipfile.Path({file.archive!r}, {file.name!r}).read_bytes()"


def _result_line(result: xr.DataTree, as_saved: bool, index_in_series: int | None) -> str:
    if as_saved:
        return "result = tree"
    options = saved_options(result)
    if options["dual_prf"] is True:
        del options["dual_prf"]  # the default
    if index_in_series is None:
        return f"result = {_call('dealias', 'tree', **options)}"
    return f"result = next(islice({_call('dealias_series', 'trees', **options)}, {index_in_series}, None))"


def _correction_lines(result: xr.DataTree, corrections_name: str) -> list[str]:
    lines = []
    if Corrections.from_result(result):
        load = _call("Corrections.load", repr(corrections_name))
        lines.append(f"corrections = {load}  # saved from the page")
        lines.append("result = core.apply_corrections(result, corrections)")
    if result.attrs.get(WITHHELD):
        lines.append("result = core.withhold_doubtful(result)")
    return lines


def _call(function: str, *code: str, **values: Any) -> str:
    """Write a call of something in `core`. Values go in as literals, so text can never become code."""
    keywords = (f"{key}={_literal(value)}" for key, value in values.items() if value is not None)
    return f"core.{function}({', '.join([*code, *keywords])})"


def _literal(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, type):
        fields = {key: field for key, field in asdict(value).items() if field is not False}
        return _call(type(value).__name__, **fields)
    return repr(value)
