"""The examples by name: synthetic winds, and real storms."""

from collections.abc import Callable

import xarray as xr

from core.errors import RadarDataError
from core.explore.folding import with_folded_truth
from core.explore.synthetic import SYNTHETIC, synthetic_example

_PAPER_NYQUIST = 15.6  # m/s


def example(name: str, progress: Callable[[int, int], object] | None = None) -> xr.DataTree:
    """Return an example volume, folded and ready for `dealias`.

    Parameters
    ----------
    name : str
        ``"typhoon-twice"``, ``"typhoon-once"``
            A synthetic typhoon of 55 m/s with Vn 15.6 m/s, or of 40 m/s with Vn 16 m/s.
        ``"figure2"``
            The uniform 28 m/s wind of the paper's Figure 2, with Vn 15 m/s.
        ``"khanun"``
            The Japan Meteorological Agency's sweep through Typhoon Khanun. It was published unfolded,
            and is folded here at 15.6 m/s.
        ``"katrina"``
            Hurricane Katrina, as the NEXRAD radar KLIX measured it.

        The last two are downloaded on first use, into the cache that ``OPEN_RADAR_DATA_DIR`` names.
    progress : callable, optional
        Called during a download with the bytes received and the bytes in all.

    Returns
    -------
    xarray.DataTree
        The folded velocity is ``VRADH``. All but Katrina have their truth in ``VRAD_TRUE``.

    Raises
    ------
    RadarDataError
        If the name is unknown, or a download fails.

    Examples
    --------
    >>> list(example("typhoon-once").children)
    ['sweep_0', 'sweep_1', 'sweep_2']
    """
    if name in SYNTHETIC:
        return synthetic_example(name)
    from core.io.examples import STORMS, fetch  # core.io is loaded only when a file is needed
    from core.io.open import open_radar

    if name not in STORMS:
        raise RadarDataError(
            f"There is no example called {name!r}. Choose from {', '.join(SYNTHETIC | STORMS)}."
        )
    tree = open_radar(fetch(name, progress), site=STORMS[name].site)
    if name == "khanun":
        sweep = tree.children["sweep_0"].to_dataset(inherit=False)
        tree["sweep_0"] = with_folded_truth(
            sweep.drop_vars("VEL"), sweep["VEL"].variable, _PAPER_NYQUIST, "VRADH"
        )
    tree.attrs.update(
        title=STORMS[name].title, acknowledgment=STORMS[name].credit, ringfold_credit=STORMS[name].credit
    )
    return tree
