"""How far the product leans on xradar."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from xradar import model

import core
from core.io import building
from tests.core.io.made import nexrad

PRODUCT = Path(core.__file__).parents[1]


def reaches_into_xradar(path):
    """Tell whether a module imports or spells out more of xradar than its package and ``xradar.io``."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        else:
            names = [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
        for parts in (name.split(".") for name in names):
            if parts[0] == "xradar" and any(part == "backends" or part[0] == "_" for part in parts):
                return True
    return False


def test_only_the_format_readers_use_what_xradar_does_not_export():
    modules = [path for package in ("core", "dashboard") for path in (PRODUCT / package).rglob("*.py")]
    users = [path for path in modules if reaches_into_xradar(path)]
    assert users and all(path.is_relative_to(PRODUCT / "core/io/formats") for path in users)


@pytest.mark.slow
def test_nexrad_is_read_and_saved_without_slow_imports():
    code = "import sys, core; core.writers.to_bytes(core.open_radar(sys.stdin.buffer.read()));"
    code += "print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", code], input=nexrad.new(), cwd=PRODUCT, check=True, capture_output=True
    )
    assert not {b"xradar", b"scipy.io", b"pyproj", b"netCDF4"} & set(run.stdout.split())
    assert not [name for name in run.stdout.split() if name.startswith(b"core.io.formats.odim")]


def test_the_attributes_are_those_of_xradar():
    for name in ("DBZH", "DBZV", "DBTH", "TV", "VRADH", "WRADH", "ZDR", "UPHIDP", "KDP", "RHOHV"):
        theirs = {key: model.sweep_vars_mapping[name][key] for key in ("standard_name", "long_name", "units")}
        assert building.moment_attrs(name) == theirs | ({"units": "m s-1"} if "RAD" in name else {})
    assert building.moment_attrs("SNRH")["units"] == "dB"  # which xradar 0.12 calls unitless
    assert model.get_azimuth_attrs() == building.AZIMUTH_ATTRS
    assert model.get_elevation_attrs() == building.ELEVATION_ATTRS
    ranges = np.float32([125, 375, 625])
    assert building.range_attrs(ranges).items() <= model.get_range_attrs(ranges).items()
