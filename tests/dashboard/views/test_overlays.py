import numpy as np

from core.sweep.geometry import Geometry
from dashboard.bokeh_plots.overlays import marks, pixels_of
from dashboard.frames import Frame
from tests.core.volumes import block, sweep_of, wind


def test_no_selection_hides_the_outline_of_a_correction_or_is_hidden_by_it():
    dice = np.random.default_rng(0)
    for _ in range(20):
        corners = dice.integers(8, 40, (2, 2))
        manual, other = (block(slice(y, y + 12), slice(x, x + 12), (60, 60)) for y, x in corners)
        alone = marks(manual, np.zeros_like(manual)) == 1
        for selected in (manual, other):
            image = marks(manual, selected)
            np.testing.assert_array_equal(image == 1, alone)
            assert np.count_nonzero((image == 2) & ~selected) > 60


def test_a_gate_smaller_than_a_pixel_is_marked():
    geometry, frame = Geometry(sweep_of(wind())), Frame(-60, 60, -60, 60)
    inside = pixels_of(block(45, 2), geometry.pixels(frame.x, frame.y, 12, 12), geometry, frame)
    assert np.argwhere(inside).tolist() == [[6, 6]]


def test_a_single_gate_keeps_its_mark_beside_a_large_correction():
    geometry, frame = Geometry(sweep_of(wind())), Frame(-60, 60, -60, 60)
    gate_of_pixel = geometry.pixels(frame.x, frame.y, 12, 12)
    large = block(slice(180, 270), slice(None))
    assert large.sum() > 5000
    assert not pixels_of(large, gate_of_pixel, geometry, frame)[8, 8]
    assert pixels_of(large | block(45, 30), gate_of_pixel, geometry, frame)[8, 8]
