"""Over many seeds, nominal 95% intervals hold the truth 93% to 97% of the time."""

import runpy
from pathlib import Path

import jobs
import numpy as np
import pytest
from targets import run

from elliptic_sfs import load_problem
from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.run import checks, driver

SEEDS, TOL = 100, 0.05
# Stricter than usual: about a quarter of each method's first rounds rest on fewer replicates than
# this, and so add the round that firms up an error bar.
CONTRIBUTORS = {"unbiased": 60, "coupled": 40}
INDEPENDENT = Path(__file__).parents[2] / "benchmarks" / "independent_chain.py"


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    """Four precise wells, which make a curved ridge."""
    path = jobs.write_problem(tmp_path_factory.mktemp("coverage"))
    path.write_text(jobs.PROBLEM.replace("noise_sd = 0.05", "noise_sd = 0.01"))
    return load_problem(path)


@pytest.fixture(scope="module")
def truth(problem):
    return runpy.run_path(str(INDEPENDENT))["reference_mean"](problem, moves=20_000)


@pytest.mark.slow
@pytest.mark.parametrize("method", CONTRIBUTORS)
def test_coverage_with_the_stopping_rule_and_its_firming_round(method, problem, truth, monkeypatch):
    target, firmed, plan = create_posterior(problem), set(), driver._next_round

    def watched(current, state, so_far):
        blocks = plan(current, state, so_far)
        if blocks and so_far and so_far.l2_se <= TOL:
            firmed.add(current.settings.seed)
        return blocks

    monkeypatch.setattr(driver, "_next_round", watched)
    monkeypatch.setattr(checks, "FEWEST_CONTRIBUTORS", CONTRIBUTORS[method])
    runs = [run(target, method=method, tol=TOL, seed=seed) for seed in range(SEEDS)]
    assert all(found.settings["chosen"]["ridge_rank"] for found in runs)
    assert len(firmed) > SEEDS / 10

    def coverage(name, shrink=1.0, shift=0.0):
        values, se = (np.array([getattr(f, key) for f in runs]) for key in (name, f"{name}_se"))
        gaps = (values - truth[name]) / np.hypot(se, truth[f"{name}_se"])
        return np.mean(np.abs(gaps / shrink + shift) <= 1.96)

    assert 0.93 <= coverage("mean") <= 0.97
    assert 0.93 <= coverage("sd") <= 0.97
    # An error bar a fifth too short, or a bias of one standard error, would be caught.
    assert coverage("mean", shrink=0.8) < 0.93
    assert coverage("mean", shift=1.0) < 0.93
