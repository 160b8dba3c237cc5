"""Names, refusals, and never losing a file."""

import errno
import os
import stat

import numpy as np
import pytest
import xarray as xr

import core
from core.io import atomic
from core.writers import to_bytes
from tests.core.io.made.other_programs import odim, with_xradar
from tests.core.io.writers.volumes import rhi, sweep, volume

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links and POSIX permissions")


@pytest.mark.parametrize(
    ("name", "format", "label"),
    [
        ("a.nc", None, "CfRadial 1"),
        ("台风 1.pvol.NC", None, "CfRadial 1"),
        ("a.cf2.nc", None, "CfRadial 2"),
        ("a.H5", None, "ODIM_H5"),
        ("a.hdf", None, "ODIM_H5"),
        ("a.nc", "CfRadial 2", "CfRadial 2"),
        ("a", "ODIM_H5", "ODIM_H5"),
        ("a" * 250 + ".nc", None, "CfRadial 1"),
    ],
)
def test_the_format_follows_the_ending_or_the_option(tmp_path, name, format, label):
    path = core.save(volume(), str(tmp_path / name), format=format)
    assert core.open_radar(path).attrs["ringfold_source_format"] == label
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "format", "cause"),
    [
        ("a.csv", None, "which format"),
        ("a.nc.gz", None, "which format"),
        ("a.nc", "uf", "no output format 'uf'"),
        ("missing/a.nc", None, "no folder"),
        ("", "odim", "is a folder"),
        ("a" * 300 + ".nc", None, "cannot be written"),
    ],
)
def test_bad_targets(tmp_path, name, format, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        core.save(volume(), tmp_path / name, format=format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "format", "cause"),
    [
        (lambda: volume(sweep(), rhi()), "odim", r"RHI \(sweep_1\).*CfRadial"),
        (lambda: volume(sweep(ranges=np.arange(1.0, 21) ** 2)), "odim", "differ in length"),
        (lambda: np.zeros(3), "cfradial1", "Cannot save a ndarray"),
        (xr.DataTree, "cfradial2", "no sweeps"),
        (lambda: sweep().drop_vars("range"), "cfradial1", "needs a range"),
        (lambda: sweep().isel(azimuth=[]), "odim", "no rays"),
    ],
)
def test_what_cannot_be_held_is_refused(make, format, cause):
    with pytest.raises(core.RadarDataError, match=cause):
        to_bytes(make(), format)


@pytest.mark.filterwarnings("ignore:.*position")
@pytest.mark.parametrize("format", core.writers.FORMATS)
@pytest.mark.parametrize(("name", "new"), [("a/b", "a_b_"), ("(Z) ", "Z"), ("%", "field"), ("ray", "ray_")])
def test_a_field_whose_name_no_file_can_hold_is_renamed(format, name, new):
    given = sweep().rename(DBZH=name).assign(a_b=sweep()["DBZH"] + 1)
    with pytest.warns(core.RadarDataWarning, match=f"saved as {new}"):
        saved = core.open_radar(to_bytes(given, format))["sweep_0"]
    np.testing.assert_array_equal(saved[new], given[name])
    np.testing.assert_array_equal(saved["a_b"], given["a_b"])


@pytest.mark.parametrize("name", ["volume_number", "fixed_angle", "sweep", "sweep_end_ray_index"])
def test_a_field_with_a_name_of_cfradial_1_is_renamed_only_for_other_programs(tmp_path, name):
    tree = volume(sweep().rename(DBZH=name))
    with pytest.warns(core.RadarDataWarning, match=f"saved as {name}_"):
        path = core.save(tree, tmp_path / "a.nc")
    np.testing.assert_array_equal(core.open_radar(path)["sweep_0"][name], tree["sweep_0"][name])
    assert with_xradar(path, "cfradial1")["sweep_0"][f"{name}_"].ndim == 2


@pytest.mark.parametrize("format", core.writers.FORMATS)
def test_a_saved_result_names_the_version_that_made_it(format):
    saved = core.open_radar(to_bytes(core.dealias(volume()), format))
    assert saved.attrs["ringfold_version"] == core.__version__
    assert core.__version__ in saved.attrs["history"]


def test_no_data_codes_from_plain_xradar_are_not_saved_as_wind(tmp_path):
    (tmp_path / "in.h5").write_bytes(odim())
    with pytest.raises(core.RadarDataError, match="open_radar"):
        to_bytes(with_xradar(tmp_path / "in.h5", "odim"))


def test_save_warns_of_what_is_left_out(tmp_path):
    with pytest.warns(core.RadarDataWarning, match="profile is not saved"):
        core.save(sweep().assign(profile=("range", np.arange(20.0))), tmp_path / "a.nc")


@posix_only
@pytest.mark.parametrize(
    "way", ["same", "relative", "symlink", "hard link", "one sweep", "file object", "edited"]
)
def test_the_input_is_never_replaced(tmp_path, monkeypatch, way):
    source = target = tmp_path / "in.h5"
    source.write_bytes(content := odim())
    with source.open("rb") as file:
        result = core.dealias(core.open_radar(file if way == "file object" else source))
    if way == "relative":
        monkeypatch.chdir(tmp_path)
        target = "./in.h5"
    elif way == "edited":
        result = core.withhold_doubtful(core.apply_corrections(result, core.Corrections()))
    elif "link" in way:
        (os.symlink if way == "symlink" else os.link)(source, target := tmp_path / "link.h5")
    with pytest.raises(core.RadarDataError, match="was read from"):
        core.save(result["sweep_0"].to_dataset() if way == "one sweep" else result, target)
    assert source.read_bytes() == content


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), core.RadarDataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, fault, raised):
    def fail(_):
        raise fault

    (path := tmp_path / "a.nc").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        core.save(volume(), path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@posix_only
def test_replacing_keeps_permissions_and_links(tmp_path):
    (path := tmp_path / "a.nc").touch(0o600)
    (link := tmp_path / "latest.nc").symlink_to(path)
    core.save(volume(), link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert "sweep_1" in core.open_radar(path)


@pytest.mark.parametrize("has_links", [True, False])
def test_writing_without_replacing(tmp_path, monkeypatch, has_links):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    atomic.write(path := tmp_path / "a", b"first", replace=False)
    with pytest.raises(FileExistsError):
        atomic.write(path, b"second", replace=False)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"first")
