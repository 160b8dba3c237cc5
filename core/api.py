"""The public functions that dealias a DataTree, a Py-ART radar, or the arrays of one sweep."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from core.doubts import warnings_about
from core.errors import RadarDataWarning
from core.inputs import prepare_arrays, pyart
from core.inputs.gate_filter import Keep
from core.inputs.options import DualPrf, Options
from core.inputs.xarray_data import Radar
from core.paper import PaperSettings
from core.pipeline import run, unfold_arrays
from core.stages import Stages
from core.wind import Wind


def dealias(
    tree: Radar,
    *,
    method: str = "robust",
    nyquist: float | Mapping[str, float] | None = None,
    field: str | None = None,
    wind: Wind | None = None,
    settings: PaperSettings | None = None,
    dual_prf: DualPrf = True,
    keep: Keep | None = None,
    previous: xr.DataTree | xr.Dataset | None = None,
) -> Radar:
    """Dealias the Doppler velocity of a volume or of one sweep.

    Parameters
    ----------
    tree
        A DataTree in xradar's layout, from :func:`core.open_radar` or from xradar, or one sweep's
        Dataset, also stacked in time. It is not changed. Give the whole volume if you can: its sweeps
        help to find each other's fold offsets.
    method
        ``"robust"``, or ``"paper"`` for the method of Liu et al. [1]_.
    nyquist
        Nyquist velocity in m/s, in place of what the data states or shows: one for all sweeps, or a dict
        by sweep name such as ``{"sweep_0": 24}``. A sweep that the dict does not name keeps its own.
    field
        Name of the measured velocity. By default :func:`core.velocity_field` chooses, unless that field
        includes an aircraft's own motion and another does not.
    wind
        A wind to guide the robust method where the data does not show its fold offset.
    settings
        K, LIMIT, the window and the repeats of the paper's method.
    dual_prf
        Whether the robust method repairs dual-PRF errors. If a sweep does not say that it is dual PRF,
        that is found from the data, with a warning. ``"always"`` takes every sweep for dual PRF.
    keep
        A gate filter: the lowest and highest value of other fields, or of the range in m, such as
        ``{"DBZH": (5, None), "range": (None, 146000)}``. A gate outside these limits, or with no value in
        such a field, is left out: it is NaN and flagged withheld.
    previous
        The result of the volume before, to guide the robust method as a wind does.

    Returns
    -------
    DataTree or Dataset
        A new one, which shares the input's arrays. Each sweep that holds velocity gains
        ``VRADDH``, ``VRADDH_FOLDS``, ``VRADDH_FLAG`` and, from the robust method,
        ``VRADDH_CONFIDENCE``. A ``VRADDH`` from other software becomes ``VRADDH_ORIGINAL``.

    Raises
    ------
    RadarDataError
        For any bad input, and as :class:`core.UnknownNyquistError` if ``nyquist`` is needed.

    Warns
    -----
    RadarDataWarning
        If a sweep's fold offset is a guess, if its far gates are a copy of its near ones, or if the data had
        to be corrected or contradicts a Nyquist velocity. The result's attribute
        ``ringfold_dealias_warnings`` has the same text, one warning a line.

    References
    ----------
    .. [1] Liu Shuyuan, Wang Hongqing, Tao Zuyu and Liu Haixia (2003). A simple algorithm for dealiasing
       velocity ambiguity (in Chinese).

    Examples
    --------
    A wind of 28 m/s, measured with a Nyquist velocity of 15 m/s:

    >>> import core
    >>> sweep = core.dealias(core.example("figure2"))["sweep_0"]
    >>> round(float(sweep["VRADH"].max())), round(float(sweep["VRADDH"].max()))
    (15, 28)
    """
    dealiased = run(tree, Options(method, nyquist, field, wind, settings, dual_prf, keep, previous))
    warn(dealiased.notes)
    return dealiased.result


def dealias_with_stages(
    tree: xr.DataTree,
    *,
    method: str = "robust",
    nyquist: float | Mapping[str, float] | None = None,
    field: str | None = None,
    wind: Wind | None = None,
    settings: PaperSettings | None = None,
    dual_prf: DualPrf = True,
    keep: Keep | None = None,
    previous: xr.DataTree | xr.Dataset | None = None,
) -> tuple[xr.DataTree, dict[str, Stages]]:
    """Dealias a volume, and also return the velocity after each step of the method.

    Parameters
    ----------
    tree, method, nyquist, field, wind, settings, dual_prf, keep, previous
        As for :func:`core.dealias`.

    Returns
    -------
    result : DataTree
        What :func:`core.dealias` returns.
    stages : dict
        The :class:`core.Stages` of each dealiased sweep, by the sweep's name.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> int(stages["sweep_0"].folds.max())
    1
    """
    dealiased = run(tree, Options(method, nyquist, field, wind, settings, dual_prf, keep, previous))
    warn(dealiased.notes)
    return dealiased.result, dealiased.stages()


def dealias_pyart(
    radar: Any,
    gatefilter: Any = None,
    vel_field: str | None = None,
    *,
    nyquist_vel: float | Sequence[float] | None = None,
    keep_original: bool = False,
    set_limits: bool = True,
    ref_vel_field: str | None = None,
    method: str = "robust",
    wind: Wind | None = None,
    settings: PaperSettings | None = None,
    dual_prf: DualPrf = True,
    keep: Keep | None = None,
    **tuning: Any,
) -> dict[str, Any]:
    """Dealias a Py-ART radar's velocity, and return a field for ``radar.add_field``.

    Parameters
    ----------
    radar : pyart.core.Radar
        It is not changed.
    gatefilter : pyart.filters.GateFilter
        The gates that it excludes are left out, and are masked in the result. Both None and False mean no
        filter. In Py-ART's own dealiasers, None means ``pyart.filters.moment_based_gate_filter(radar)``.
    vel_field
        Name of the measured velocity: by default "velocity", or the one that looks like it.
    nyquist_vel
        In m/s, one for all sweeps or one for each, in place of what the radar states.
    keep_original
        Whether gates that were left out keep their measured value, which may be folded.
    set_limits
        Whether the field gets ``valid_min`` and ``valid_max``, as in Py-ART.
    ref_vel_field
        Name of a field with the velocity that is expected, to guide the robust method as a wind does.
    method, wind, settings, dual_prf, keep
        As for :func:`dealias`.
    **tuning
        The other keywords of Py-ART's own dealiasers. Those of its gate filter, such as ``min_ncp``, make
        that filter if ``gatefilter`` is None. The rest, such as ``centered``, have no effect here.

    Returns
    -------
    dict
        A Py-ART field, whose ``data`` is a masked array in m/s.

    Warns
    -----
    RadarDataWarning
        As :func:`dealias` does. A field has no flags, so this is the only sign that a fold offset is a guess.

    References
    ----------
    .. [1] Py-ART: J. J. Helmus and S. M. Collis (2016). doi:10.5334/jors.119

    Examples
    --------
    >>> import core, pyart  # doctest: +SKIP
    >>> radar = pyart.io.read("KLBB20160601_150025_V06")  # doctest: +SKIP
    >>> radar.add_field("corrected_velocity", core.dealias_pyart(radar))  # doctest: +SKIP
    """
    unknown = sorted(tuning.keys() - {*pyart.TUNING, *pyart.FILTERING})
    if unknown:
        raise TypeError(f"dealias_pyart() got an unexpected keyword argument {unknown[0]!r}")
    filtering = {key: value for key, value in tuning.items() if key in pyart.FILTERING}
    tree, field = pyart.as_tree(radar, gatefilter, vel_field, **filtering)
    nyquist = pyart.as_nyquist(tree, nyquist_vel)
    guide = None if ref_vel_field is None else pyart.as_guide(tree, ref_vel_field)
    dealiased = run(tree, Options(method, nyquist, field, wind, settings, dual_prf, keep, guide))
    warn(dealiased.notes)
    original = radar.fields[field]["data"] if keep_original else None
    return pyart.as_field(radar, dealiased.result, original, set_limits)


def dealias_sweep(
    velocity: ArrayLike,
    nyquist: ArrayLike,
    azimuth: ArrayLike,
    ranges: ArrayLike | None = None,
    elevation: ArrayLike = 0.0,
    *,
    method: str = "robust",
    wind: Wind | None = None,
    settings: PaperSettings | None = None,
) -> Stages:
    """Dealias one sweep, and return every stage.

    Parameters
    ----------
    velocity
        Measured velocity in m/s, positive away from the radar, as (rays, gates). NaN, masked or a fill value
        such as -9999 where nothing was measured. Rays may be in any order, and may be a whole volume's.
    nyquist
        Nyquist velocity in m/s: one, or one for each ray.
    azimuth, elevation
        In degrees: one, or one for each ray. Azimuth is clockwise from north. A sweep whose
        elevation varies more than its azimuth is an RHI.
    ranges
        Distance to each gate in m. By default the gates are 250 m apart.
    method, wind, settings
        As for :func:`core.dealias`. Dual-PRF errors are not repaired here.

    Returns
    -------
    Stages
        Its ``final`` is the dealiased velocity.

    Examples
    --------
    >>> import core, numpy as np
    >>> azimuth = np.arange(360.0)
    >>> wind = np.outer(28 * np.cos(np.radians(azimuth)), np.ones(50))
    >>> stages = core.dealias_sweep((wind + 15) % 30 - 15, nyquist=15, azimuth=azimuth)
    >>> np.allclose(stages.final, wind, atol=0.001)
    True
    """
    options = Options(method, None, None, wind, settings)
    notes: list[str] = []
    arrays = prepare_arrays(velocity, nyquist, azimuth, elevation, ranges, notes)
    (outcome,) = unfold_arrays([arrays], options, None, notes)
    warn([*notes, *warnings_about({".": outcome}, method)])
    return outcome.stages()


def warn(notes: Iterable[str]) -> None:
    """Issue each note once, as a warning at the line that called the public function."""
    for note in dict.fromkeys(notes):
        warnings.warn(note, RadarDataWarning, stacklevel=3)
