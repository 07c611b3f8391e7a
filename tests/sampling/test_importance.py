import tracemalloc

import numpy as np
import pytest

from elliptic_sfs.model.densities.toys import TOYS
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.sampling import importance
from elliptic_sfs.sampling.allocation import triangle
from elliptic_sfs.sampling.frame import prior_frame
from elliptic_sfs.sampling.geometric import GeometricCells
from elliptic_sfs.sampling.importance import ImportanceDrift


def simulate(drift, count, *shape, seed=0):
    density = Estimand(TOYS["gaussian"]).density(prior_frame(1))
    paths = drift.simulate(density, np.random.default_rng(seed), np.zeros((count, 1)), *shape)
    return paths, density.evaluations


def gap(first, second):
    return abs(first.mean() - second.mean()) / np.sqrt((first.var() + second.var()) / len(first))


@pytest.mark.parametrize(
    ("drift", "halves"),
    [
        (ImportanceDrift("gradient", fresh_halves=True), 1),
        (ImportanceDrift("z"), 1),
        (ImportanceDrift("gradient"), 2),
        (ImportanceDrift("z", fixed=False), 2),
        (ImportanceDrift("gradient", mirrored=True), 2),
    ],
)
def test_every_run_has_the_law_of_the_cell_below(drift, halves):
    paths, evaluations = simulate(drift, 60_000, 2, 4, halves, True)
    assert evaluations == 60_000 * drift.evaluations(2, 4, halves, True)
    for ends, steps in ((paths.coarse, 2), (paths.fine, 4)):
        full, half = (simulate(drift, 60_000, steps, n, seed=1)[0].coarse[0] for n in (4, 2))
        assert gap(ends[0], full) < 4.5
        assert all(gap(run, half) < 4.5 for run in ends[1:])
        assert gap(ends[0], half) > 4.5  # the control: N matters


def test_gaussians_too_many_to_keep_are_the_same_and_take_little_memory(monkeypatch):
    shape = ImportanceDrift("gradient"), 1, 2, 2**18, 2, True
    kept = simulate(*shape)[0]
    monkeypatch.setattr(importance, "STORED_NUMBERS", 0)
    tracemalloc.start()
    redrawn = simulate(*shape)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(kept.fine, redrawn.fine)
    assert peak < 8 * 2**18 / 2


def test_untruncated_cells_are_drawn_with_their_masses():
    cells, size = GeometricCells((0.2, 0.5)), 10**8
    counts = cells.counts(size, {}, np.random.default_rng(0))
    assert sum(counts.values()) == size
    assert max(map(sum, counts)) > 12
    for cell, mass in cells.restricted(triangle(6)).masses.items():
        assert abs(counts[cell] - size * mass) < 4.5 * np.sqrt(size * mass)
