import csv
import math
import subprocess

import jobs
import pytest
from problem_texts import write_problem

from elliptic_sfs import Result
from elliptic_sfs.cli.compare import RUNS


def compare(*arguments):
    return subprocess.run(["elliptic-sfs", "compare", *arguments], capture_output=True, text=True)


def table(folder):
    with open(folder / "comparison.csv", newline="") as file:
        return {row["method"]: row for row in csv.DictReader(file)}


def test_an_earlier_comparison_is_refused_before_any_run(tmp_path):
    (tmp_path / "comparison.png").write_text("mine")
    done = compare("--out", tmp_path)
    assert done.returncode == 2
    assert "already holds a comparison" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_on_the_papers_problem_the_methods_agree_and_a_coarse_single_level_does_not(tmp_path):
    done = compare("--out", tmp_path)
    assert done.returncode == 0, done.stderr
    verdicts = {name: row["verdict"] for name, row in table(tmp_path).items()}
    assert verdicts.pop("single-coarse").startswith("bias of about")
    assert verdicts == dict.fromkeys(["pcn", "single", "unbiased", "coupled"], "agrees")


@pytest.mark.slow
def test_another_problem_is_compared_with_pcn_and_resumes(tmp_path):
    out = tmp_path / "out"
    arguments = (jobs.write_problem(tmp_path), "--out", out, "--tol", "0.05")
    done = compare(*arguments)
    assert done.returncode == 0, done.stderr
    first = table(out)
    assert first["pcn"]["verdict"] == "reference"
    assert len({Result.load(out / name).estimate.seed for name in RUNS}) == len(RUNS)
    assert compare(*arguments, "--resume").returncode == 0
    assert table(out)["unbiased"]["error"] == first["unbiased"]["error"]


@pytest.mark.slow
def test_the_methods_agree_on_a_problem_with_unknown_inputs(tmp_path):
    path = write_problem(
        tmp_path,
        parameters="zones = [2, 1]",
        source="constant = { median = 2.0, factor = 1.5 }",
        observations='file = "wells.csv"\nnoise_sd = { median = 0.02, factor = 1.5 }',
    )
    done = compare(path, "--out", tmp_path / "out", "--tol", "0.02", "--workers", "1")
    assert done.returncode == 0, done.stderr
    for name in ("unbiased", "coupled"):
        row = table(tmp_path / "out")[name]
        reference = float(table(tmp_path / "out")["pcn"]["l2_se"])
        assert float(row["error"]) < 4 * math.hypot(float(row["l2_se"]), reference)
