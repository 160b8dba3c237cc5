"""The handout of a sweep. Bokeh is imported on first use, so that the command line starts sooner."""

from core import Stages
from core.explore import Bearings, example_ring, ring_profiles
from core.sweep import SweepData
from dashboard import colours
from dashboard.scenes import MapScene, RingScene


def handout(
    sweep: SweepData,
    stages: Stages,
    title: str,
    *,
    bearings: Bearings | None = None,
    colouring: colours.Colouring | None = None,
    gate: int | None = None,
) -> bytes:
    """Return a web page under 5 MB, with two maps and Figures 2a to 2d for about 40 rings.

    Parameters
    ----------
    sweep, stages
        As for `dashboard.plots.rings`.
    title : str
    bearings, colouring
        As for `plan_figure`.
    gate : int, optional
        The index along range of the ring on which the slider opens.

    Examples
    --------
    >>> import core
    >>> result, stages = core.dealias_with_stages(core.example("figure2"))
    >>> len(handout(result["sweep_0"], stages["sweep_0"], "A wind")) < 5_000_000
    True
    """
    gate = example_ring(sweep) if gate is None else gate
    layers = "measured", "final"
    maps = MapScene.of(sweep, layers, stages=stages, bearings=bearings, colouring=colouring, gate=gate)
    return scenes_handout(maps, RingScene(ring_profiles(sweep, stages, gate)), title)


def scenes_handout(maps: MapScene, figure2: RingScene, title: str) -> bytes:
    """Return the handout that opens on these scenes."""
    from dashboard.exports.web_page import web_page

    return web_page(maps, figure2, title)
