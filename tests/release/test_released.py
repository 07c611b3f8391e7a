"""What was released keeps working: its names, flags and outputs, and the files that it stored."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from release import surface

from elliptic_sfs import Result, solve

SAMPLES = Path(__file__).parent.parent / "samples"
RELEASED = json.loads((SAMPLES / "surface-9eba297.json").read_text())
RUN = SAMPLES / "run-format-1"


def lost(part, found):
    assert RELEASED[part]
    return sorted(set(RELEASED[part]) - found)


def test_the_python_api(tmp_path):
    assert lost("python", surface.python_api(tmp_path)) == []


@pytest.mark.dolfinx
def test_the_fenicsx_api():
    assert lost("fenicsx", surface.fenicsx_api()) == []


def test_the_flags():
    assert lost("flags", surface.command_flags()) == []


def test_the_files_and_their_columns(tmp_path):
    assert lost("outputs", surface.command_outputs(tmp_path)) == []


@pytest.mark.parametrize(("name", "method"), [("default", "unbiased"), ("coupled", "coupled")])
def test_a_released_run_that_was_stopped_ends_as_it_would_have(name, method, tmp_path):
    shutil.copy(RUN / f"{name}-stopped.zip", tmp_path / "checkpoint.zip")
    resumed = solve(RUN / "problem.toml", tmp_path, resume=True, workers=1, progress=False)
    unbroken = Result.load(RUN / f"{name}-unbroken.nc")
    assert resumed.estimate.method == method
    assert resumed.estimate.replicates == unbroken.estimate.replicates
    # The same random numbers, so they differ by far less than two runs would.
    assert np.linalg.norm(resumed.mean - unbroken.mean) < 0.1 * unbroken.l2_se
    np.testing.assert_allclose(resumed.mean_se, unbroken.mean_se, rtol=0.05)
