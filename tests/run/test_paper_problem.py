"""The main job, against an answer from a separate implementation."""

import numpy as np
import pytest
from targets import LIMIT, worst_gap

import elliptic_sfs
from elliptic_sfs.base.bundled import paper_folder

REFERENCE = np.genfromtxt(paper_folder() / "posterior.csv", delimiter=",", names=True)


@pytest.mark.parametrize("method", ["unbiased", "coupled", "pcn"])
def test_a_default_run_matches_the_reference_and_does_not_warn(method):
    result = elliptic_sfs.solve(method=method, progress=False)
    se = np.hypot(result.mean_se, REFERENCE["mean_se"])
    assert result.l2_se <= 0.02
    assert worst_gap(result.mean, se, REFERENCE["mean"]) < LIMIT
    assert worst_gap(result.mean, se, REFERENCE["map"]) > 10 * LIMIT
    np.testing.assert_allclose(result.sd, REFERENCE["sd"], rtol=0.05)
    assert result.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"replicates": 2},
        {"method": "single", "replicates": 2, "level": 4},
        {"method": "pcn", "samples": 2000},
    ],
    ids=str,
)
def test_the_papers_own_configuration_warns(settings):
    """The warning is the pilot's, so the run itself can be short."""
    result = elliptic_sfs.solve(preset="paper", progress=False, **settings)
    assert result.estimate.settings["chosen"]["kernel"] == "pcn"
    assert any("forget their start" in warning for warning in result.warnings)
