import tracemalloc

import numpy as np

import fastfama as ff
from fastfama.distribution import cache
from tests.helpers import quietly


def test_the_oldest_objects_are_kept_within_the_budget_although_they_grow_later(monkeypatch):
    monkeypatch.setattr(cache, "BUDGET", 3.5e6)
    monkeypatch.setattr(cache, "_PAUSE_PER_OBJECT", 0)
    kept, made = cache.BoundedCache(), []

    def make():
        made.append(arrays := [])
        return lambda: arrays

    for key in range(6):
        kept.get(key, make)
    for arrays in made:
        arrays.append(np.zeros(10**6, np.uint8)[:10])  # a view keeps all of its base alive
    assert [len(kept.get(key, make)()) for key in range(6)] == [1, 1, 1, 1, 0, 0]


def test_the_memory_of_a_sweep_does_not_grow_with_its_families(monkeypatch):
    monkeypatch.setattr(cache, "BUDGET", 2e6)
    monkeypatch.setattr(cache, "_PAUSE_PER_OBJECT", 0)
    job = {"ports": 8, "aperture": 3.5, "users": [4, 8], "activity": 0.5, "rounds": 2, "model": "fpa", "workers": 1}
    job |= {"threshold_db": range(4), "method": ff.GWR(rho="compiled", sampling="per-k")}

    def peak(snrs):
        tracemalloc.start()
        with quietly():
            ff.sweep(**job, snr_db=range(snrs))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(12) < peak(1) + 4e6  # with no bound, each of the 12 families keeps about 1 MB
