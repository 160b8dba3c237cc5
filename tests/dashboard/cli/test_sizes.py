"""Amounts of memory, as typed after ``--memory``."""

import pytest

import core
from dashboard.cli.values import parse_size


@pytest.mark.parametrize(
    "typed", ["1.5GB", "1,5 gb", "1500M", " 1500 MB ", "１．５Ｇ", "1.5 Go", "1.397 GiB"]
)
def test_sizes_as_people_type_them(typed):
    assert parse_size(typed) == pytest.approx(1.5e9, rel=1e-3)


@pytest.mark.parametrize("typed", ["2", "0GB", "-2GB", "1,500 MB", "lots", "2 GB 3"])
def test_sizes_that_are_unclear(typed):
    with pytest.raises(core.RadarDataError, match="Type it as"):
        parse_size(typed)
