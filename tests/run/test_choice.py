"""The default method and tolerance, options that do nothing, and small budgets."""

import subprocess
from dataclasses import dataclass

import jobs
import numpy as np
import pytest
from targets import LIMIT, Curved, curved, run, worst_gap

from elliptic_sfs import InputError, load_problem, solve
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.run.methods import choice


def finding(estimate, name):
    return next((check.finding for check in estimate.checks if check.name == name), None)


@dataclass(frozen=True)
class Dear(Curved):
    """Says that a solve takes 5 ms."""

    cost = 5000.0


def dear():
    return Dear(curved().prior, 0.5)


def test_a_quick_problem_gets_algorithms_3_4_and_the_bytes_of_asking_for_them():
    found, asked = run(curved(), method="auto"), run(curved(), method="unbiased")
    assert found.method == found.settings["method"] == "unbiased"
    assert "so the method is 'unbiased'" in finding(found, "method")
    assert finding(asked, "method") is finding(found, "default tolerance") is None
    np.testing.assert_array_equal(found.mean, asked.mean)


def test_a_slow_problem_gets_coupled_unless_an_option_says_otherwise():
    found = run(dear(), method="auto", tol=0.1)
    assert found.method == "coupled"
    assert "Algorithms 3-4 should take" in finding(found, "method")
    assert run(dear(), method="auto", replicates=40, level=2).method == "unbiased"


def test_the_papers_problem_gets_the_papers_method_however_slow(monkeypatch, problem_file):
    monkeypatch.setattr(choice, "QUICK_SECONDS", 0)
    brief = {"replicates": 40, "workers": 1, "progress": False}
    assert solve(paper_folder() / "problem.toml", **brief).estimate.method == "unbiased"
    assert solve(problem_file, **brief).estimate.method == "coupled"


def test_a_slow_default_tolerance_gives_way_to_a_hundredth_of_the_sd(monkeypatch, tmp_path):
    monkeypatch.setattr(choice, "QUICK_SECONDS", 0)
    brief = {"method": "coupled", "workers": 1, "progress": False}
    found = solve(None, tmp_path, **brief).estimate
    assert found.settings["tol"] == pytest.approx(0.01 * np.linalg.norm(found.sd), rel=0.05)
    assert "1% of the posterior sd" in finding(found, "default tolerance")
    assert solve(None, tmp_path, resume=True, **brief).estimate.settings == found.settings
    tighter = solve(None, tmp_path, resume=True, tol=0.02, **brief).estimate
    assert (tighter.settings["tol"], finding(tighter, "default tolerance")) == (0.02, None)


def test_an_option_that_the_method_ignores_is_a_warning():
    (warning,) = run(curved(), method="coupled", level=4, control_variate=False).warnings
    assert "Leave out --level, --control-variate" in warning
    assert run(curved(), method="coupled", kernel="hamiltonian").warnings == []


def test_a_small_budget_holds_for_the_set_up_too_and_the_error_bar_stays_honest():
    problem = load_problem()
    table = np.genfromtxt(paper_folder() / "posterior.csv", delimiter=",", names=True)
    runs = [
        solve(problem, max_evaluations=2500, seed=seed, workers=1, progress=False).estimate
        for seed in range(20)
    ]
    assert max(found.evaluations + found.setup_evaluations for found in runs) <= 5000
    assert max(np.linalg.norm(found.mean - table["mean"]) for found in runs) < 0.3

    def covered(truth):
        return np.array([np.mean(abs(f.mean - truth) <= 1.96 * f.mean_se) for f in runs])

    shares = covered(table["mean"])
    assert worst_gap(shares.mean(), shares.std(ddof=1) / len(runs) ** 0.5, 0.95) < LIMIT
    assert covered(table["map"]).mean() < 0.5


@pytest.mark.parametrize("method", ["coupled", "pcn", "unbiased", "single"])
@pytest.mark.parametrize("budget", [2500, 30_000])
def test_each_method_keeps_to_a_budget(method, budget):
    found = solve(method=method, max_evaluations=budget, tol=1e-3, progress=False).estimate
    assert budget / 2 < found.evaluations + found.setup_evaluations <= 2 * budget


def test_a_plan_counts_the_solve_that_a_ridge_needs_at_the_end_of_each_path():
    # With one step and one draw, those are a tenth of all the solves.
    options = {"method": "single", "frame": "ridge", "level": 0, "samples": 1, "tol": 1e-3}
    found = solve(**options, max_evaluations=30_000, progress=False).estimate
    assert 27_000 <= found.evaluations <= 30_000


def test_a_run_that_cannot_keep_to_its_budget_says_so():
    assert "over twice the 50 allowed" in finding(run(curved(), max_evaluations=50), "budget")


def test_a_prior_far_too_wide_is_named_once_and_the_budget_holds(tmp_path):
    problem = jobs.write_problem(tmp_path)
    problem.write_text(jobs.PROBLEM.replace("variance = 0.5", "variance = 1e6"))
    options = ("--method", "coupled", "--max-evaluations", "2e5")
    process = jobs.start(problem, tmp_path / "out", *options)
    text = "".join(process.communicate())
    summary = jobs.summary(tmp_path / "out")
    assert summary["evaluations"] + summary["setup_evaluations"] <= 4e5
    assert text.count("The prior is far too wide") == 1
    assert "coupled (Hamiltonian kernel)" in text
    for wrong in ("nan", "worst reading", "--method coupled"):
        assert wrong not in text


def test_the_problem_files_run_table_gives_defaults_and_the_command_line_wins(tmp_path):
    problem = jobs.write_problem(tmp_path)
    table = (
        '[run]\nmethod = "pcn"\nReplicates = 40\nseed = 7\nmax-evaluations = 1e6\nout = "mine"\n'
    )
    problem.write_text(jobs.PROBLEM + table)
    command = ["elliptic-sfs", "run", problem, "--method", "coupled", "--tol", "0.1"]
    subprocess.run(command, check=True, capture_output=True)
    settings = jobs.summary(tmp_path / "mine")["settings"]
    assert [settings[key] for key in ("method", "replicates", "seed")] == ["coupled", None, 7]
    resumed = solve(problem, tmp_path / "mine", resume=True, progress=False)
    assert resumed.estimate.settings == settings
    assert solve(problem, progress=False).estimate.replicates == 40


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('mesh = "fine"', "run: mesh = 'fine'"),
        ("tols = 1", "'tols'.*'tol'"),
        ("workers = 0", "workers"),
    ],
)
def test_a_mistake_in_the_run_table_is_named(line, message, tmp_path):
    problem = jobs.write_problem(tmp_path)
    problem.write_text(f"{jobs.PROBLEM}[run]\n{line}\n")
    with pytest.raises(InputError, match=f"problem.toml: .*{message}"):
        load_problem(problem)
