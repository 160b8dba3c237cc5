"""The few lines of Python that make the result on the page."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import xarray as xr

from core.api import saved_options
from core.corrections import WITHHELD_ATTR, Corrections
from core.writers import FORMATS
from dashboard.exports.names import download_name


def python_snippet(
    result: xr.DataTree,
    *,
    file_name: str | Sequence[str] | None = None,
    example: str | None = None,
    playground: Mapping[str, float] | None = None,
    site: Sequence[float] | None = None,
    refolds: Sequence[tuple[xr.DataTree | None, float]] = (),
    format: str = "cfradial1",
    corrections_name: str | None = None,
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
    """
    files = [file_name] if isinstance(file_name, str) else list(file_name or ())
    name = files[0] if files else example or "radar"
    site = site and tuple(map(float, site))
    lines = ["import core", ""]
    if files:
        lines.append(f"tree = {_call('open_radar', repr(files if files[1:] else name), site=site)}")
    elif example is not None:
        lines.append(f"tree = {_call('example', repr(example))}")
    elif playground is not None:
        numbers = {key: float(value) for key, value in playground.items()}
        lines.append(f"tree = {_call('uniform_wind', **numbers)}")
    else:
        lines.append("# `tree` is the DataTree that you gave to the app.")
    if site and not files:
        lines.insert(1, "from core.io.site import with_site")
        lines.append(f"tree = with_site(tree, {site})")

    for earlier, nyquist in refolds:
        if earlier is not None:
            lines += _result_lines(earlier, download_name(name, "corrections_before_refolding", ".json"))
        truth = "tree" if earlier is None else "result"
        lines.append(f"tree = {_call('refold', truth, nyquist=float(nyquist))}")
    lines += _result_lines(result, corrections_name or download_name(name, "corrections", ".json"))
    target = download_name(name, "dealiased", FORMATS[format].suffix)
    lines.append(_call("save", "result", repr(target), format=format))
    return "\n".join(lines) + "\n"


def _result_lines(result: xr.DataTree, corrections_name: str) -> list[str]:
    options = saved_options(result)
    if options["dual_prf"]:
        del options["dual_prf"]  # the default
    lines = [f"result = {_call('dealias', 'tree', **options)}"]
    if Corrections.from_result(result):
        load = _call("Corrections.load", repr(corrections_name))
        lines.append(f"corrections = {load}  # saved from the page")
        lines.append("result = core.apply_corrections(result, corrections)")
    if result.attrs.get(WITHHELD_ATTR):
        lines.append("result = core.withhold_doubtful(result)")
    return lines


def _call(function: str, *code: str, **values: Any) -> str:
    """Write a call of something in `core`. Values go in as literals, so text can never become code."""
    keywords = (f"{key}={_literal(value)}" for key, value in values.items() if value is not None)
    return f"core.{function}({', '.join([*code, *keywords])})"


def _literal(value: Any) -> str:
    if is_dataclass(value) and not isinstance(value, type):
        return _call(
            type(value).__name__, **{key: part for key, part in asdict(value).items() if part is not False}
        )
    return repr(value)
