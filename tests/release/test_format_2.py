"""Stored checkpoints of format 2 resume. Beside each is the field.csv of its run, unbroken."""

import shutil
from pathlib import Path

import numpy as np
from targets import LIMIT, worst_gap

from elliptic_sfs import solve
from elliptic_sfs.run import driver
from elliptic_sfs.run.pilot import framing, pilot

SAMPLES = Path(__file__).parent.parent / "samples"
RUN, PROBLEM = SAMPLES / "run-format-2", SAMPLES / "run-format-1" / "problem.toml"


def resumed(name, out):
    shutil.copy(RUN / f"{name}-stopped.zip", out / "checkpoint.zip")
    return solve(PROBLEM, out, resume=True, workers=1, progress=False).estimate


def unbroken(name):
    return np.genfromtxt(RUN / f"{name}-unbroken.csv", delimiter=",", names=True)


def gap(found, table):
    return worst_gap(found.mean, np.hypot(found.mean_se, table["mean_se"]), table["mean"])


def test_a_run_stopped_in_its_pilots_goes_on_from_its_last_stage(tmp_path, monkeypatch):
    monkeypatch.delattr(pilot, "find_modes")
    monkeypatch.delattr(framing, "_first_stage")
    found = resumed("pilots", tmp_path)
    assert (found.method, found.seed, found.settings["tol"]) == ("coupled", 5, 0.02)
    assert found.settings["chosen"]["ridge_rank"]
    # The pilots that remain may be tuned anew in any release, so only the answer is compared.
    assert gap(found, unbroken("pilots")) < LIMIT
    assert gap(found, unbroken("limit")) > 2 * LIMIT


def test_a_stopped_run_to_the_mesh_limit_ends_as_it_would_have(tmp_path, monkeypatch):
    monkeypatch.delattr(driver, "_set_up")
    found, table = resumed("limit", tmp_path), unbroken("limit")
    assert (found.method, found.settings["mesh"], found.replicates) == ("unbiased", "limit", 256)
    assert found.refinements
    # The same random numbers, so they differ by far less than two runs would.
    assert np.linalg.norm(found.mean - table["mean"]) < 0.1 * found.l2_se
    np.testing.assert_allclose(found.mean_se, table["mean_se"], rtol=0.05)
    assert gap(found, unbroken("pilots")) > 2 * LIMIT
