import numpy as np
import pytest

from core.errors import RadarDataError
from core.writers import to_bytes
from dashboard.colours import Colouring
from dashboard.state import files
from dashboard.state.frames import Frame
from dashboard.state.session import Session
from dashboard.state.viewpoint import Viewpoint
from tests.dashboard import volumes


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_the_start_is_kept_from_ring_to_ring_and_dealiases_nothing(session, viewpoint, method):
    session.play(direction=270.0)
    session.change(method=method)
    shown = session.shown
    assert viewpoint.ring.n == -1
    viewpoint.choose_start(270)
    viewpoint.choose_ring(12)
    assert (viewpoint.ring.start, viewpoint.ring.n) == (270, 1)
    assert session.shown is shown
    session.choose("figure2")
    assert (viewpoint.start, viewpoint.ring.n) == (None, -1)


def test_a_profile_points_at_its_gate_until_the_ring_changes(viewpoint):
    viewpoint.choose_ring(30.5)
    viewpoint.point_along("final", 90.3)
    assert viewpoint.pointed == (90, 30, "final")
    viewpoint.choose_ring(40)
    assert viewpoint.reading is None


def test_next_place_goes_round_the_couplets_and_says_when_there_is_none(session, viewpoint):
    viewpoint.next_place()
    assert viewpoint.stop == (None, 0, 0)

    session.upload("couplets.nc", to_bytes(volumes.with_couplets(volumes.volume(3))))
    seen = []
    for _ in range(3):
        viewpoint.next_place()
        seen.append((viewpoint.stop_in_view.number, viewpoint.gate, *np.round(viewpoint.frame.middle, -1)))
    assert seen == [(1, 40, 40, 0), (2, 20, 0, -20), (1, 40, 40, 0)]
    viewpoint.fit()
    assert viewpoint.stop_in_view is None


def test_zooming_keeps_the_middle_and_has_ends(viewpoint):
    viewpoint.look(Frame(0, 80, 10, 70), (400, 300))
    viewpoint.zoom(2)
    assert viewpoint.frame == (20, 60, 25, 55)
    for factor in (2, 0.5):
        for _ in range(60):
            viewpoint.zoom(factor)
        assert 0.05 < viewpoint.frame.width < 40_000


def test_the_download_has_the_chosen_colours_and_a_refusal_keeps_them(viewpoint):
    viewpoint.recolour(low=-7.0, high=33.0, map="green to red")
    with pytest.raises(RadarDataError, match="not below the upper"):
        viewpoint.recolour(high=-9.0)
    viewpoint.figure_format, made = "svg", []
    files.send(viewpoint, files.maps, lambda _, content: made.append(content.decode()))
    assert all(words in made[0] for words in (">−7<", ">33<", viewpoint.bearings.caption))
    viewpoint.recolour(high=None)
    assert viewpoint.colouring == Colouring("green to red", -7.0)


def test_a_saved_viewpoint_comes_back_with_its_file(session, viewpoint):
    content = volumes.file(22, 28)
    session.upload("two.nc", content)
    viewpoint.choose_sweep("sweep_1")
    viewpoint.choose_ring(20.5)
    viewpoint.choose_start(100)
    viewpoint.choose_layer("folds")
    viewpoint.recolour(high=40.0)
    viewpoint.zoom(3)

    again = Viewpoint(Session())
    again.restore(viewpoint.saved())
    again.session.upload("two.nc", content)
    assert (again.sweep.name, again.gate, again.ring.start, again.layer) == ("sweep_1", 20, 100, "folds")
    assert again.colouring.high == 40
    assert again.frame.matches(viewpoint.frame)
