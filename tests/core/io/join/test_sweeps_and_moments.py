"""One volume from files of its sweeps and moments."""

import itertools
import random

import numpy as np
import pytest

import core
from core.sweep.fields import moment_fields
from tests.core.io.join.parts import assert_holds, file_of, scan, small, sweep_files, tree_of, written
from tests.core.io.made import rainbow, scene
from tests.core.io.made.other_programs import CODES, odim
from tests.core.io.writers.volumes import rhi, sweeps_of

pytestmark = pytest.mark.filterwarnings("error::core.errors.RadarDataWarning")


def by_elevation(sweeps):
    return sorted(sweeps, key=lambda one: (float(one.sweep_fixed_angle), one.time.values.min()))


def random_volume(rng):
    """Sweeps in any order of elevation and of any size. The lowest may be a split cut, as NEXRAD's is."""
    angles = rng.sample([0.5, 1.3, 2.4, 4.0, 9.0, 20.0], rng.randint(2, 4))
    plan = [(angle, None) for angle in angles]
    if rng.random() < 0.5:
        plan.insert(angles.index(min(angles)), (min(angles), ["DBZH"]))
    return [
        small(
            angle,
            12 * i,
            only,
            speed=rng.uniform(10, 60),
            rays=rng.choice([24, 36]),
            gates=rng.randint(6, 12),
        )
        for i, (angle, only) in enumerate(plan)
    ]


def random_split(rng, sweeps):
    """Cut each moment's sweeps into runs, the same for all moments or not, and maybe keep a sweep whole."""

    def runs():
        edges = [0, *sorted(rng.sample(range(1, len(sweeps)), rng.randrange(len(sweeps)))), len(sweeps)]
        return [sweeps[start:stop] for start, stop in itertools.pairwise(edges)]

    for names in rng.choice([[{"DBZH", "VRADH"}], [{"DBZH"}, {"VRADH"}]]):
        for run in runs():
            kept = [one.drop_vars(set(moment_fields(one)) - names) for one in run if names & set(one)]
            if kept:
                yield kept


@pytest.mark.parametrize("seed", range(24))
def test_any_split_in_any_order_joins_to_the_same_volume(seed):
    rng = random.Random(seed)
    sweeps, format = random_volume(rng), rng.choice(["odim", "cfradial1", "cfradial2"])
    parts = list(random_split(rng, sweeps))
    files = [file_of(*part, format=format) for part in parts]
    first, second = (core.open_radar(rng.sample(files, len(files))) for _ in range(2))
    assert first.identical(second)
    assert_holds(tree_of(*by_elevation(sweeps_of(first))), by_elevation(sweeps))


def test_a_joined_volume_is_dealiased_and_saved_as_the_whole_is(tmp_path):
    joined = core.open_radar(written(tmp_path, sweep_files())[::-1])
    assert (joined.time_coverage_start, joined.time_coverage_end) == (
        "2021-06-01T12:00:00Z",
        "2021-06-01T12:00:39Z",
    )
    saved = core.save(core.dealias(joined), tmp_path / "result.nc")
    assert_holds(core.open_radar(saved), sweeps_of(core.dealias(tree_of(*scan()))))


def test_no_part_is_replaced_by_the_result(tmp_path):
    paths = written(tmp_path, sweep_files())
    result = core.dealias(core.open_radar(tmp_path))
    for path in paths:
        with pytest.raises(core.RadarDataError, match="was read from"):
            core.save(result, path)


def test_every_kind_of_source_in_one_list(tmp_path):
    first, second, third = written(tmp_path, sweep_files())
    with second.open("rb") as opened:
        assert_holds(core.open_radar([str(first), opened, third.read_bytes(), first]), scan())
    assert_holds(core.open_radar(tmp_path.glob("*.h5")), scan())


@pytest.mark.filterwarnings("ignore::core.errors.RadarDataWarning")
def test_rainbows_file_for_each_moment():
    tree = core.open_radar([rainbow.volume(moment="dBZ"), rainbow.volume()])
    for sweep, alone in zip(sweeps_of(tree), sweeps_of(core.open_radar(rainbow.volume())), strict=True):
        assert sorted(moment_fields(sweep)) == ["DBZH", "VRADH"] and sweep.nyquist_velocity == scene.NYQUIST
        np.testing.assert_array_equal(sweep.VRADH, alone.VRADH)


def test_coarser_and_longer_reflectivity_is_laid_on_the_velocitys_gates():
    velocity, coarse = small(only=["VRADH"]), small(only=["DBZH"], spacing=1000.0, gates=6)
    (sweep,) = sweeps_of(core.open_radar([file_of(coarse), file_of(velocity)]))
    np.testing.assert_array_equal(sweep.DBZH, np.repeat(coarse.DBZH.values, 4, axis=1))
    np.testing.assert_array_equal(sweep.VRADH[:, :8], velocity.VRADH)
    assert sweep.VRADH[:, 8:].isnull().all() and "nearest" in sweep.DBZH.comment


def test_rays_are_matched_by_angle_and_not_by_row():
    velocity, echo = small(only=["VRADH"]), small(only=["DBZH"]).isel(azimuth=slice(3, None))
    (sweep,) = sweeps_of(core.open_radar([file_of(one, format="cfradial1") for one in (echo, velocity)]))
    np.testing.assert_array_equal(sweep.DBZH[3:], echo.DBZH)
    assert sweep.DBZH[:3].isnull().all()


def test_the_velocitys_file_gives_the_nyquist_velocity():
    echo, velocity = small(only=["DBZH"], nyquist_velocity=7.0), small(only=["VRADH"])
    assert core.open_radar([file_of(echo), file_of(velocity)])["sweep_0"].nyquist_velocity == 16


def test_rhis_of_one_scan():
    cuts = [rhi(), rhi(after=15).assign_coords(azimuth=("elevation", np.full(120, 230.0)))]
    cuts[1]["sweep_fixed_angle"] = 230.0
    assert_holds(core.open_radar([file_of(one, format="cfradial1") for one in cuts[::-1]]), cuts)


def odim_scan(elevation, start, nominal="120000", **changes):
    times = {"starttime": f"{start:06}", "endtime": f"{start + 12:06}"}
    stated = {"what": {"object": "SCAN", "time": nominal}, "dataset1/where": {"elangle": elevation}}
    return odim(stated | {"dataset1/what": times} | changes, {"dataset1/data1": np.roll(CODES, start % 7, 0)})


def test_odim_scans_become_a_polar_volume_and_keep_their_own_settings():
    files = [odim_scan(0.5, 120000), odim_scan(1.5, 120020, how={"NI": 16.0, "pulsewidth": 2.0})]
    tree = core.open_radar(files)
    assert tree.attrs["odim_what_object"] == "PVOL" and "odim_how_pulsewidth" not in tree.attrs
    assert [sweep.attrs.get("odim_how_pulsewidth") for sweep in sweeps_of(tree)] == [None, 2.0]


def test_odims_nominal_time_decides_where_the_rays_times_cannot():
    assert len(sweeps_of(core.open_radar([odim_scan(0.5, 120000), odim_scan(0.5, 120130)]))) == 2
    with pytest.raises(core.RadarDataError, match=r"dated 2021-06-01 12:00:00 and 2021-06-01 12:05:00"):
        core.open_radar([odim_scan(9.0, 120430), odim_scan(0.5, 120500, nominal="120500")])


@pytest.mark.parametrize(
    ("sweep", "changes", "cause"),
    [
        ({}, {"radar": "Beta"}, "different radars, Alpha and Beta"),
        ({}, {"site": (31.0, 121.25, 80.0)}, "different radars, at 30.500, 121.250 and at 31.000"),
        ({}, {"format": "cfradial2"}, "different formats"),
        ({"after": 300}, {}, "different scans, begun at 2021-06-01 12:00:00 and 2021-06-01 12:05:00"),
        ({"after": 3600, "only": ["DBZH"]}, {}, "different scans"),
        ({"elevation": 0.5, "after": 60}, {}, "different scans"),
        ({"elevation": 0.5, "after": 0, "speed": 20}, {}, "each has its own VRADH at 0.5°"),
    ],
)
def test_other_radars_and_scans_are_refused_by_name(tmp_path, sweep, changes, cause):
    other = file_of(small(**{"elevation": 1.5, "after": 15} | sweep), **{"format": "cfradial1"} | changes)
    paths = written(tmp_path, {"ours.nc": file_of(small(), format="cfradial1"), "theirs.nc": other})
    for source in (paths, tmp_path):
        with pytest.raises(core.RadarDataError, match=cause) as refusal:
            core.open_radar(source)
        assert all(word in str(refusal.value) for word in ("ours.nc", "theirs.nc", "--join"))


def test_parts_without_any_velocity_are_refused():
    with pytest.raises(core.RadarDataError, match="no radial velocity"):
        core.open_radar([file_of(one) for one in scan(only=["DBZH"])])


def test_a_bad_file_is_refused_if_it_was_named_and_left_out_if_it_was_found(tmp_path):
    paths = written(
        tmp_path, sweep_files() | {"notes.txt": b"Calibrated.", ".DS_Store": b"?", "Thumbs.db": b"?"}
    )
    with pytest.raises(core.RadarDataError, match=r"^notes\.txt: This is not a radar file"):
        core.open_radar(paths)
    with pytest.warns(core.RadarDataWarning, match=r"^notes\.txt was left out") as caught:
        assert_holds(core.open_radar(tmp_path), scan())
    assert len(caught) == 1


def test_nothing_to_open(tmp_path):
    for source, cause in (
        ([], "list of files is empty"),
        (tmp_path, "no files"),
        ([tmp_path / "a"] * 2, "no file"),
    ):
        with pytest.raises(core.RadarDataError, match=cause):
            core.open_radar(source)
