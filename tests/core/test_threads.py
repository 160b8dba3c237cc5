import threading

import numpy as np

from core import threads


def test_nested_calls_on_many_cores_use_at_most_eight_threads(monkeypatch):
    monkeypatch.setattr(threads, "CORES", 8)
    together = threading.Barrier(8)

    def outer(number):
        together.wait(30)
        return threads.in_parallel(lambda _: threading.get_ident(), range(number + 2))

    assert len({ident for idents in threads.in_parallel(outer, range(24)) for ident in idents}) == 8


def test_threads_keep_the_callers_handling_of_floating_point_errors():
    with np.errstate(divide="ignore"):
        assert threads.in_parallel(lambda _: np.geterr()["divide"], range(4)) == ["ignore"] * 4
