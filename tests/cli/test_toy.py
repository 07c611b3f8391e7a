import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from elliptic_sfs import InputError
from elliptic_sfs.cli.app import app
from elliptic_sfs.model.densities.toys import MIXTURE_MEANS, TOYS, logistic_data, random_walk


def toy(*arguments):
    result = CliRunner().invoke(app, ["toy", *arguments, "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def scores(found):
    errors = np.subtract(
        found["mean"] + found["second_moment"], found["true_mean"] + found["true_second_moment"]
    )
    return errors / (found["se"] + found["second_moment_se"])


@pytest.mark.parametrize("name", TOYS)
def test_the_defaults_land_on_the_truth(name):
    found = toy(name, "--seed", "1")
    assert np.abs(scores(found)).max() < 4.5
    assert max(found["se"]) <= 0.02
    assert not found["warnings"]


@pytest.mark.slow
@pytest.mark.parametrize("name", TOYS)
def test_the_error_bars_are_calibrated(name):
    runs = [toy(name, "--seed", str(seed), "--tol", "0.02") for seed in range(20)]
    assert 0.5 < np.sqrt(np.mean([scores(found) ** 2 for found in runs])) < 1.5
    assert sum(bool(found["warnings"]) for found in runs) <= 1


def test_a_biased_method_misses_the_truth():
    found = toy("gaussian", "--method", "single", "--frame", "identity", "--replicates", "200000")
    assert np.abs(scores(found)).max() > 4.5


@pytest.mark.parametrize("option", [("--frame", "identity"), ("--preset", "paper")])
def test_the_identity_frame_warns_of_infinite_variance(option):
    assert "infinite variance" in " ".join(
        toy("gaussian", *option, "--replicates", "200")["warnings"]
    )


def test_an_unknown_model_is_bad_input():
    with pytest.raises(InputError, match="choose from gaussian"):
        toy("normal")


def printed_log_density(name, x):
    if name == "gaussian":
        return stats.norm.logpdf(x[0], 1, np.sqrt(2))
    if name == "mixture":
        grid = [(a, b) for a in MIXTURE_MEANS for b in MIXTURE_MEANS]
        return np.log(sum(stats.multivariate_normal.pdf(x, mean, 0.03) for mean in grid))
    if name == "double-well":
        return x @ x / 2 - (x @ x) ** 2 / 4
    covariates, responses = logistic_data()
    logits = covariates @ x
    return responses @ logits - np.logaddexp(0, logits).sum() - logits @ logits / 200


@pytest.mark.parametrize("name", TOYS)
def test_each_model_is_the_printed_one(name):
    x, direction = np.random.default_rng(0).standard_normal((2, 6, TOYS[name].dimension))
    log_f, slope = TOYS[name].log_likelihood(x, True)
    printed = [printed_log_density(name, row) + row @ row / 2 for row in x]
    assert np.ptp(log_f - printed) < 1e-9
    above, below = (TOYS[name].log_likelihood(x + h * direction, False)[0] for h in (1e-6, -1e-6))
    assert np.sum(slope * direction, axis=1) == pytest.approx((above - below) / 2e-6, rel=1e-5)


@pytest.mark.parametrize(("name", "step"), [("logistic", 0.3), ("double-well", 0.17)])
def test_quadrature_agrees_with_random_walk_metropolis(name, step):
    chains = np.hstack(random_walk(TOYS[name], np.random.default_rng(0), 128, 2000, step))
    truth, se = np.concatenate(TOYS[name].truth()), chains.std(axis=0) / np.sqrt(127)
    assert np.max(np.abs(chains.mean(axis=0) - truth) / se) < 4.5
    assert np.max(np.abs(chains.mean(axis=0) - 1.1 * truth) / se) > 4.5


@pytest.mark.slow
def test_the_quick_reproduction_writes_its_figures(tmp_path):
    arguments = ["reproduce", "--quick", "--out", str(tmp_path), "--workers", "1"]
    assert "| Paper | Here |" in CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    for name in ("figure-1", "figure-2", "finite-cost", "figure-3/comparison"):
        assert (tmp_path / f"{name}.png").exists()
