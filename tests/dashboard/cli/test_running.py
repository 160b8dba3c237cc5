"""The whole command, on real processes and on a real Dask cluster on loopback."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from core.io import atomic
from dashboard.cli import main
from dashboard.cli.batch import Batch, JobOutcome, ResultOptions, Status, runners, work
from dashboard.cli.batch.planning import plan

pytestmark = pytest.mark.slow


def tasks_for(*names):
    return [[job] for job in plan(names, Batch(Path("out").absolute(), ResultOptions()))]


def test_processes_go_on_past_a_bad_file_and_resume(radar, speeds, capfd):
    inputs = [str(radar(name, speed)) for name, speed in (("a.h5", 30), ("台风 1.h5", 40), ("b/a.h5", 50))]
    Path("bad.h5").write_text("not radar")
    assert main(["dealias", "bad.h5", *inputs, "-o", "out", "--jobs", "2"]) == 1
    printed = capfd.readouterr()
    assert sorted(line.split()[1] for line in printed.out.splitlines()[:-1]) == ["done"] * 3 + ["failed"]
    assert printed.out.endswith("3 done, 0 skipped, 1 failed.\n") and not printed.err
    assert sorted(speeds().values()) == [30, 40, 50]
    assert main(["dealias", *inputs, "-o", "out"]) == 0
    assert capfd.readouterr().out.endswith("0 done, 3 skipped, 0 failed.\n")
    assert not multiprocessing.active_children()


def test_only_the_workers_import_the_libraries(radar):
    words = ["dealias", str(radar("a.h5")), "-o", "out", "--series", "--join", "--report", "r.html"]
    code = f"import sys; from dashboard.cli import main; assert not main({words}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "argparse" in loaded and "numpy" not in loaded.split()


def test_a_worker_that_dies_costs_one_file(radar):
    outcomes = runners.run_locally(work.dealias, tasks_for("a", "b", "c"), 1)
    assert "no such file" in next(outcomes).message
    (worker,) = multiprocessing.active_children()
    psutil.Process(worker.pid).kill()
    second, third = outcomes
    assert "died" in second.message and "no such file" in third.message


def crash_on_b(task, memory_share):
    (job,) = task
    if job.source.name == "b":
        os.kill(os.getpid(), signal.SIGSEGV)
    return [JobOutcome(job.source, Status.DONE, "fine")]


def test_a_crash_among_several_workers_costs_one_file_and_prints_nothing(radar, monkeypatch, capfd):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])  # where the workers find this module
    threads = set(threading.enumerate())
    outcomes = list(runners.run_locally(crash_on_b, tasks_for(*"abc"), 2))
    assert set(threading.enumerate()) <= threads  # one that is cut off at exit makes loky warn of a leak
    assert sorted((one.source.name, "died" in one.message) for one in outcomes) == [
        ("a", False),
        ("b", True),
        ("c", False),
    ]
    assert not capfd.readouterr().err


def write_slowly(task, memory_share):
    """Job a ends as soon as job b is in the middle of writing."""
    (job,) = task
    if job.source.name == "b":
        os.fsync = lambda _: time.sleep(600)
        atomic.write(job.usual_target, b"half")
    while not os.listdir(job.batch.folder):
        time.sleep(0.01)
    return [JobOutcome(job.source, Status.DONE, "fine")]


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process without warning it")
def test_stopping_leaves_no_half_written_file(radar, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    outcomes = runners.run_locally(write_slowly, tasks_for("a", "b"), 2)
    next(outcomes)
    assert os.listdir("out")
    outcomes.close()
    assert not os.listdir("out") and not multiprocessing.active_children()


def wait_in_a_finalizer(task, memory_share):
    """Job a ends as soon as job b is in a finalizer, where Python prints any exception."""
    (job,) = task

    class Slow:
        def __del__(self):
            job.usual_target.touch()
            time.sleep(600)

    if job.source.name == "b":
        Slow()
    while not os.listdir(job.batch.folder):
        time.sleep(0.01)
    return [JobOutcome(job.source, Status.DONE, "fine")]


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process without warning it")
def test_stopping_prints_no_traceback_wherever_a_worker_is(radar, monkeypatch, capfd):
    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    outcomes = runners.run_locally(wait_in_a_finalizer, tasks_for("a", "b"), 2)
    next(outcomes)
    outcomes.close()
    assert not capfd.readouterr().err


def test_there_are_no_more_workers_than_the_system_has_files_for(radar, monkeypatch):
    monkeypatch.setattr(runners, "MOST_WORKERS", 2)
    outcomes = runners.run_locally(work.dealias, tasks_for(*"abcde"), 64)
    next(outcomes)
    assert len(multiprocessing.active_children()) == 2
    assert len(list(outcomes)) == 4


def test_a_worker_that_is_stuck_costs_one_file(radar, monkeypatch):
    monkeypatch.setattr(runners, "TIME_LIMIT", 0)
    outcomes = runners.run_locally(work.dealias, tasks_for(radar("a.h5"), "b"), 1)
    assert "did not end" in next(outcomes).message
    monkeypatch.setattr(runners, "TIME_LIMIT", 900)
    assert "no such file" in next(outcomes).message
    outcomes.close()
    assert not multiprocessing.active_children()


@pytest.mark.skipif(os.name != "posix", reason="needs a terminal and process groups")
@pytest.mark.parametrize("stop", ["Ctrl+C", "kill"])
def test_stopping_on_a_terminal(radar, stop):
    import pty
    import termios

    radar("a.h5")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "dashboard.cli", "dealias", "missing", "a.h5", "-o", "out"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        assert b"failed" in process.stdout.readline()
        workers = [one for one in psutil.Process(process.pid).children() if "--pipe" in one.cmdline()]
        if stop == "Ctrl+C":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.terminate()
        assert process.wait(60) == 130
        assert workers and not any(worker.is_running() for worker in workers)
    shown = os.read(screen, 65536).decode()
    os.close(screen)
    os.close(terminal)
    assert "0/2" in shown and "Stopped." in shown and "Traceback" not in shown and "Warning" not in shown
    assert not list(Path("out").iterdir())


@pytest.fixture
def distributed():
    return pytest.importorskip("distributed")


def test_a_cluster_does_the_same_work(radar, speeds, capsys, distributed):
    inputs = [str(radar(name, speed)) for name, speed in (("a.h5", 30), ("b.h5", 40), ("c/a.h5", 50))]
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        command = ["dealias", *inputs, "-o", "out", "--scheduler", local.scheduler_address]
        assert main([*command[:1], "missing", *command[1:]]) == 1
        assert capsys.readouterr().out.endswith("3 done, 0 skipped, 1 failed.\n")
        assert main([*command, "--jobs", "1"]) == 0
        assert capsys.readouterr().out.endswith("0 done, 3 skipped, 0 failed.\n")
        assert local.scheduler.n_tasks == 7
        assert main([*command, "--join"]) == 0
        assert capsys.readouterr().out.endswith("0 done, 3 skipped, 0 failed.\n")
        assert main([*command, "--series", "--overwrite", "--report", "r.csv"]) == 0
        assert capsys.readouterr().out.endswith("3 done, 0 skipped, 0 failed.\n")
        assert len(Path("r.csv").read_bytes().splitlines()) == 4
    assert sorted(speeds().values()) == [30, 40, 50]


def crash_on_b_among_slow_ones(task, memory_share):
    time.sleep(0.1 if task[0].source.name == "b" else 0.5)
    return crash_on_b(task, memory_share)


def test_a_crash_on_a_cluster_does_not_fail_the_other_threads(radar, monkeypatch, distributed):
    import dask

    monkeypatch.syspath_prepend(Path(__file__).parents[3])
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=3, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
    ):
        tasks = tasks_for(*"abc")
        outcomes = runners.run_on_cluster(
            crash_on_b_among_slow_ones, tasks, None, local.scheduler_address, print
        )
        found = sorted((outcome.source.name, outcome.status) for outcome in outcomes)
    assert found == [("a", "done"), ("b", "failed"), ("c", "done")]


def test_a_scheduler_without_workers_that_then_goes(radar, distributed):
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        command = ["dealias", "a", "-o", "out", "--scheduler", local.scheduler_address]
        process = subprocess.Popen([sys.executable, "-m", "dashboard.cli", *command], stderr=subprocess.PIPE)
        assert b"no workers yet" in process.stderr.readline()
    told = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 2
    assert "scheduler has gone" in told and "Traceback" not in told


def test_a_scheduler_that_does_not_answer(radar, capsys, monkeypatch, distributed):
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["dealias", "a", "-o", "out", "--scheduler", address]) == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err


def test_a_cluster_without_dask(radar, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["dealias", "a", "-o", "out", "--scheduler", "unused"]) == 2
    assert "[cluster]" in capsys.readouterr().err
