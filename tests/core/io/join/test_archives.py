"""Folders, tar and zip: read in memory, and within the limits."""

import gzip
import io
import random
import tarfile
import tracemalloc
import warnings
import zipfile

import pytest

import core
from core.io import limits
from core.io.join.survey import survey
from tests.core.io.join.parts import LIMIT, assert_holds, scan, sweep_files, tar_of, written, zip_of

pytestmark = pytest.mark.filterwarnings("error::core.errors.RadarDataWarning")
PACKERS = {
    "tar": tar_of,
    "tar.gz": lambda files: tar_of(files, "w:gz"),
    "tar.bz2": lambda files: tar_of(files, "w:bz2"),
    "zip": zip_of,
    "stored zip": lambda files: zip_of(files, zipfile.ZIP_STORED),
    "tar of gzips": lambda files: tar_of({name: gzip.compress(data) for name, data in files.items()}),
    "zip of a tar": lambda files: zip_of({"inner.tar": tar_of(files)}),
}


@pytest.fixture(scope="module")
def files():
    return sweep_files()


@pytest.mark.parametrize("kind", PACKERS)
def test_an_archive_is_its_files(files, kind):
    clutter = {"__MACOSX/day/._sweep0.h5": b"?", "day/.DS_Store": b"?"}
    assert_holds(core.open_radar(PACKERS[kind]({f"day/{n}": d for n, d in files.items()} | clutter)), scan())


def test_folders_and_archives_mixed(tmp_path, files):
    first, *others = files.items()
    written(tmp_path, {"a/b/c": first[1], "a/rest.zip": zip_of(dict(others))})
    assert_holds(core.open_radar(tmp_path), scan())


@pytest.mark.parametrize("pack", [tar_of, zip_of])
def test_a_members_name_is_never_a_path(tmp_path, monkeypatch, files, pack):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    names = ["../out.h5", str(tmp_path / "absolute.h5"), "plain.h5"]
    assert_holds(core.open_radar(pack(dict(zip(names, files.values(), strict=True)))), scan())
    assert [path.name for path in tmp_path.rglob("*")] == ["here"]


def test_links_are_not_followed(tmp_path, files):
    buffer, link = io.BytesIO(), tarfile.TarInfo("link.h5")
    link.type, link.linkname = tarfile.SYMTYPE, str(written(tmp_path, files)[0])
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(link)
    with pytest.raises(core.RadarDataError, match="holds no files"):
        core.open_radar(buffer.getvalue())


def test_a_truncated_tar_gives_its_whole_files_and_says_so(files):
    whole = tar_of(files)
    with pytest.warns(core.RadarDataWarning, match="archive is truncated"):
        assert_holds(core.open_radar(whole[: whole.index(b"sweep2.h5") + 2000]), scan()[:2])
    with pytest.raises(core.RadarDataError, match=r"truncated.*notes\.txt: This is not a radar file"):
        core.open_radar(tar_of({"notes.txt": b"Calibrated."} | files)[:3000])


@pytest.mark.parametrize("kind", PACKERS)
def test_a_cut_anywhere_is_never_silent(files, kind):
    whole = PACKERS[kind](files)
    for end in random.Random(0).sample(range(600, len(whole.rstrip(b"\0")) - 600), 4):
        with (
            warnings.catch_warnings(),
            pytest.raises((core.RadarDataError, core.RadarDataWarning), match="truncated"),
        ):
            core.open_radar(whole[:end])


def test_a_zip_with_a_password(files):
    data = bytearray(zip_of(files))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(core.RadarDataError, match="password"):
        core.open_radar(data)


@pytest.mark.parametrize("kind", ["zip", "tar.gz", "tar of gzips", "zip of a tar"])
def test_the_limit_holds_for_all_members_together(monkeypatch, kind):
    archive = PACKERS[kind]({f"{number}": bytes([number]) * 10**6 for number in range(60)})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 3 * 10**6)
    tracemalloc.start()
    try:
        with pytest.raises(core.RadarDataError, match="unpacks to more than the limit of 3 MB"):
            core.open_radar(archive)
        assert tracemalloc.get_traced_memory()[1] < 40 * 10**6
    finally:
        tracemalloc.stop()


def test_too_many_files_and_too_deep(tmp_path, monkeypatch, files):
    nested = zip_of(files)
    for _ in range(4):
        nested = zip_of({"inner.zip": nested})
    with pytest.raises(core.RadarDataError, match="more than 4 deep"):
        core.open_radar(nested)
    monkeypatch.setattr(limits, "MAX_FILES", 2)
    for source in (written(tmp_path, files), tmp_path, zip_of(files), tar_of(files)):
        with pytest.raises(core.RadarDataError, match="more files than the limit of 2"):
            core.open_radar(source)


def test_an_archive_of_two_scans_is_refused_by_its_members_names_and_can_be_sorted(files):
    archive = zip_of(files | sweep_files(300, "later") | {"notes.txt": b"Calibrated."})
    with pytest.raises(core.RadarDataError, match=r"\(sweep0.h5, sweep1.h5, sweep2.h5\) and \(later0.h5, "):
        core.open_radar(archive)
    surveyed = survey([("day.zip", archive)], LIMIT)
    found, unread = surveyed.volumes, surveyed.left_out
    assert [str(volume.time) for volume in found] == ["2021-06-01T12:00:00", "2021-06-01T12:05:00"]
    assert [name for name, _ in unread] == ["notes.txt"]
    assert_holds(core.open_radar(found[1].files), scan())


STORES = {
    "Zarr 2": {".zgroup": b"{}", "sweep_0/VRADH/.zarray": b"{}", "sweep_0/VRADH/0.0": b"\x02\x01"},
    "Zarr 3": {"zarr.json": b"{}", "sweep_0/zarr.json": b"{}", "sweep_0/VRADH/c/0/0": b"\x28\xb5\x2f\xfd"},
}


@pytest.mark.parametrize("version", STORES)
@pytest.mark.parametrize("packing", ["folder", "zip", "tar"])
def test_a_zarr_store_is_named_as_such_and_does_not_spoil_the_files_beside_it(
    tmp_path, files, version, packing
):
    def packed(members, name):
        written(tmp_path / name, members)
        return tmp_path / name if packing == "folder" else PACKERS[packing](members)

    inner = {f"day.zarr/{name}": data for name, data in STORES[version].items()}
    for source in (packed(STORES[version], "top"), packed(inner, "inner")):
        with pytest.raises(core.RadarDataError, match=r"^This is a Zarr store"):
            core.open_radar(source)
    with pytest.warns(core.RadarDataWarning, match=r"day\.zarr.* was left out\. This is a Zarr") as caught:
        assert_holds(core.open_radar(packed(inner | files, "mixed")), scan())
    assert len(caught) == 1
