import numpy as np
import pytest
import xarray as xr

from core.robust.dual_prf.rays import stated_rates


def sweep(**stated):
    variables = {name: ("azimuth", value) if np.ndim(value) else value for name, value in stated.items()}
    return xr.Dataset(variables, {"azimuth": [0.0, 1.0, 2.0, 3.0]})


@pytest.mark.parametrize(
    ("stated", "ratio"),
    [(1.25, 1.25), (0.8, 1.25), ([1.5, np.nan, 1.5, -9999], 1.5), (1, None), (-9999, None), ("4:3", None)],
)
def test_the_ratio_is_read_either_way_round_or_left_open(stated, ratio):
    rates = stated_rates(sweep(prt_mode=b"Dual ", prt_ratio=stated, prt=1e-3))
    assert rates.ratio == pytest.approx(ratio)
    assert rates.is_high is None


def test_a_prt_for_each_ray_gives_its_prf_and_the_ratio():
    rates = stated_rates(sweep(prt_mode="dual", prt=[1e-3, 1.5e-3, 1.5e-3, 1e-3]))
    assert rates.ratio == pytest.approx(1.5)
    assert rates.is_high.tolist() == [True, False, False, True]
