"""Checkpoints and output folders, through the Python API."""

import json
import shutil
import zipfile
from pathlib import Path

import jobs
import numpy as np
import pytest
from targets import LIMIT, curved, skewed, worst_gap

from elliptic_sfs import InputError, solve
from elliptic_sfs.run.checkpoint import Checkpoint
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.settings import Settings

SAMPLES = Path(__file__).parent.parent / "samples" / "checkpoints-format-1"
METHODS = ["unbiased", "single", "pcn", "coupled", "importance"]


class Failing:
    """Does the blocks of a round last first, and fails part of the way through."""

    def run(self, model, job, tasks, seconds):
        sampling = getattr(tasks[0], "round", -1) >= 0
        for done, position in enumerate(reversed(range(len(tasks)))):
            if sampling and done == 2:
                raise KeyboardInterrupt
            yield position, job(model, tasks[position])


def interrupted(folder, method):
    checkpoint = Checkpoint(folder, {"problem": "log-gamma 3, 6"})
    settings = Settings.parse(
        method=method, replicates=1200 if method in ("pcn", "coupled") else 4000, seed=5
    )
    with pytest.raises(KeyboardInterrupt):
        estimate(Estimand(skewed()), settings, Failing(), checkpoint=checkpoint)
    return settings, checkpoint


@pytest.mark.parametrize("method", METHODS)
def test_neither_order_nor_workers_nor_a_break_changes_a_bit(method, tmp_path):
    settings, checkpoint = interrupted(tmp_path, method)
    assert len(checkpoint.load().waiting) == 2
    threads = LocalExecutor(2)
    threads.forks = threads._trusts_guesses = False
    resumed = estimate(Estimand(skewed()), Settings(), LocalExecutor(3), checkpoint=checkpoint)
    for other in (LocalExecutor(1), threads):
        found = estimate(Estimand(skewed()), settings, other)
        for name in ("mean", "mean_se", "sd", "sd_se", "evaluations"):
            np.testing.assert_array_equal(getattr(resumed, name), getattr(found, name))


@pytest.mark.parametrize("name", METHODS)
def test_stored_checkpoints_of_format_1_open_and_finish(name, tmp_path):
    shutil.copy(SAMPLES / f"{name}.zip", tmp_path / "checkpoint.zip")
    checkpoint, target = Checkpoint(tmp_path, {"problem": "log-gamma 3, 6"}), skewed()
    assert len(checkpoint.load().waiting) == 2
    found = estimate(Estimand(target), Settings(), LocalExecutor(1), checkpoint=checkpoint)
    assert (found.method, found.seed) == (name, 5)
    assert worst_gap(found.mean, found.mean_se, target.mean) < LIMIT


class StoppingInThePilots(LocalExecutor):
    def __init__(self, stages):
        super().__init__(1)
        self.stages = stages

    def run(self, *arguments):
        self.stages -= 1
        if self.stages < 0:
            raise KeyboardInterrupt
        return super().run(*arguments)


@pytest.mark.parametrize("stages", [1, 4, 7])
def test_pilots_resume_where_they_stopped_and_change_no_bit(stages, tmp_path):
    settings, whole = Settings.parse(tol=0.05, seed=2), StoppingInThePilots(100)
    unbroken = estimate(Estimand(curved()), settings, whole)
    checkpoint, rest = Checkpoint(tmp_path, {}), StoppingInThePilots(100)
    with pytest.raises(KeyboardInterrupt):
        estimate(Estimand(curved()), settings, StoppingInThePilots(stages), checkpoint=checkpoint)
    assert checkpoint.load().journal
    resumed = estimate(Estimand(curved()), Settings(), rest, checkpoint=checkpoint)
    assert rest.stages > whole.stages
    for name in ("mean", "mean_se", "sd", "evaluations", "setup_evaluations", "method"):
        np.testing.assert_array_equal(getattr(resumed, name), getattr(unbroken, name))


@pytest.fixture(scope="module")
def finished(problem_file, tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    solve(problem_file, out, tol=0.03, seed=3, workers=1, progress=False)
    return out


@pytest.fixture
def out(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "out"))


def test_a_smaller_tolerance_extends_a_finished_run(problem_file, out):
    before = jobs.summary(out)
    tol = before["l2_se"] / 2
    solve(problem_file, out, tol=tol, resume=True, progress=False)
    after = jobs.summary(out)
    assert after["l2_se"] <= tol
    assert (after["seed"], after["setup_evaluations"]) == (3, before["setup_evaluations"])


def refused(problem, out, message, **settings):
    before = jobs.contents(out)
    with pytest.raises(InputError, match=message):
        solve(problem, out, progress=False, **settings)
    assert jobs.contents(out) == before


def test_a_result_is_not_overwritten(problem_file, out):
    refused(problem_file, out, "already holds a result. Add --resume")
    (out / "checkpoint.zip").unlink()
    refused(problem_file, out, "already holds a result", resume=True)


def test_a_changed_problem_or_setting_is_refused(problem_file, out, tmp_path):
    refused(problem_file, out, "seed = 3, not 4", resume=True, seed=4)
    refused(problem_file, out, "method = 'unbiased', not 'pcn'", resume=True, method="pcn")
    changed = jobs.write_problem(tmp_path)
    (tmp_path / "wells.csv").write_text(jobs.WELLS.replace("0.52", "0.53"))
    refused(changed, out, "the problem has changed", resume=True)


def test_a_damaged_or_newer_checkpoint_is_refused(problem_file, out):
    path = out / "checkpoint.zip"
    whole = path.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:middle], whole[:-30], flipped):
        path.write_bytes(damaged)
        refused(problem_file, out, "truncated or damaged", resume=True)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("state.json", json.dumps({"format": 3}))
    refused(problem_file, out, "has format 3", resume=True)
