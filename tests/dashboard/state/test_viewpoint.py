import re

import numpy as np
import pytest

from core.errors import RadarDataError
from core.writers import to_bytes
from dashboard.colours import Colouring
from dashboard.frames import Frame
from dashboard.state import files
from dashboard.state.app_state import State
from tests.dashboard import series, volumes
from tests.dashboard.pages import download


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_the_start_is_kept_from_ring_to_ring_and_dealiases_nothing(session, view, method):
    session.choose("playground")
    session.direction = 270.0
    session.param.update(method=method)
    shown = session.shown
    assert view.profiles.n == -1
    view.start = 270
    view.ring = 12
    assert (view.profiles.start, view.profiles.n) == (270, 1)
    assert session.shown is shown
    session.choose("figure2")
    assert (view.start, view.profiles.n) == (None, -1)


def test_a_profile_points_at_its_gate_until_the_ring_changes(view):
    view.ring = 30.5
    view.point_along("final", 90.3)
    assert view.pointed == (90, 30, "final")
    view.ring = 40
    assert view.reading is None


def test_next_place_goes_round_the_couplets_and_says_when_there_is_none(session, view):
    view.next_place()
    assert view.last_place.place is None

    session.upload([("couplets.nc", to_bytes(volumes.with_couplets(volumes.volume(3))))])
    seen = []
    for _ in range(3):
        view.next_place()
        seen.append((view.place_in_view.number, view.gate, *np.round(view.frame.middle, -1)))
    assert seen == [(1, 40, 40, 0), (2, 20, 0, -20), (1, 40, 40, 0)]
    view.frame = None
    assert view.place_in_view is None


def test_next_place_skips_none_after_one_is_removed(session, view, editor):
    session.open(volumes.with_couplets(volumes.with_couplets(volumes.volume(3, 3)), "sweep_1"))
    view.next_place()
    editor.box(30, -10, 50, 10)
    editor.remove()
    assert view.place_in_view is None
    view.next_place()
    assert (view.sweep, view.gate) == ("sweep_0", 20)


def test_zooming_keeps_the_middle_and_has_ends(view):
    view.frame = Frame(0, 80, 10, 70)
    view.zoom(2)
    assert view.frame == (20, 60, 25, 55)
    for factor in (2, 0.5):
        for _ in range(60):
            view.zoom(factor)
        assert 0.5 < view.frame.width < 40_000


def test_the_download_has_the_chosen_colours_and_a_refusal_keeps_them(view):
    view.recolour(low=-7.0, high=33.0, map="green to red")
    with pytest.raises(RadarDataError, match="not below the upper"):
        view.recolour(high=-9.0)
    view.figure_format, made = "svg", []
    files.send(view, files.maps, lambda _, content: made.append(content.decode()))
    assert all(words in made[0] for words in (">−7<", ">33<", view.current.bearings.caption))
    view.recolour(high=None)
    assert view.colouring == Colouring("green to red", -7.0)


def test_a_viewpoint_comes_back_with_its_file(state, session, view):
    session.upload([("two.nc", volumes.file(22, 28))])
    view.param.update(sweep="sweep_1", ring=20.5, start=100, left="folds")
    view.recolour(high=40.0)
    view.zoom(3)
    frame, again = view.frame, State()
    again.resume(state.close())
    view = again.view
    assert (view.sweep, view.gate, view.profiles.start, view.layers[0]) == ("sweep_1", 20, 100, "folds")
    assert (view.colouring.high, view.frame) == (40, frame)


def test_the_figures_have_the_layers_and_the_zoom_of_the_page(view):
    view.param.update(figure_format="svg", left="folds", right="continuous")
    maps = download(view, files.maps)[1].decode()
    assert "Fold count" in maps and "Continuous" in maps and ">Dealiased<" not in maps
    view.zoom_profiles(100, 140)
    profiles = download(view, files.profiles)[1].decode()
    assert re.search(r">1[123]\d<", profiles) and ">270<" not in profiles


def test_next_place_goes_on_to_the_next_sweep_and_volume(session, view):
    def with_couplets_in(sweep, minutes):
        tree = volumes.with_couplets(volumes.volume(3, 3, 3), sweep)
        return f"{minutes}.nc", to_bytes(series.later(tree, minutes))

    session.upload([with_couplets_in("sweep_2", 0), with_couplets_in("sweep_1", 10)])
    places = []
    for _ in range(5):
        view.next_place()
        places.append((session.source.name, view.sweep, view.place_in_view.number))
    first, second = ("0.nc", "sweep_2"), ("10.nc", "sweep_1")
    assert places == [(*first, 1), (*first, 2), (*second, 1), (*second, 2), (*first, 1)]


def test_play_goes_once_round_and_places_when_the_user_chooses_a_ring(view):
    first, seen = view.gate, set()
    view.play(True)
    for _ in range(120):
        view.play_next()
        seen.add(view.gate)
    assert (len(seen), view.gate) == (100, first)
    view.play(True)
    view.ring = 3.5
    view.play_next()
    assert view.ring == 3.5
