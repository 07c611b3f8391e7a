"""Over many seeds, nominal 95% intervals hold the truth 93% to 97% of the time."""

import numpy as np
import pytest
from targets import curved, run

from elliptic_sfs.run import driver

SEEDS = 500


@pytest.mark.slow
@pytest.mark.parametrize(("method", "tol"), [("unbiased", 0.05), ("coupled", 0.03)])
def test_coverage_on_a_curved_posterior_with_the_stopping_rule(method, tol, monkeypatch):
    target, firmed, plan = curved(), [], driver._next_round

    def watched(current, state, so_far):
        blocks = plan(current, state, so_far)
        if blocks and so_far and so_far.l2_se <= tol:
            firmed.append(current.settings.seed)
        return blocks

    monkeypatch.setattr(driver, "_next_round", watched)
    runs = [run(target, method=method, tol=tol, seed=seed) for seed in range(SEEDS)]
    mean, sd = target.moments()
    gaps = np.array([(found.mean - mean) / found.mean_se for found in runs])
    sd_gaps = np.array([(found.sd - sd) / found.sd_se for found in runs])

    def coverage(scores):
        return np.mean(np.abs(scores) <= 1.96)

    print(coverage(gaps), coverage(sd_gaps), len(set(firmed)), gaps.mean(axis=0))
    assert 0.93 <= coverage(gaps) <= 0.97
    assert 0.93 <= coverage(sd_gaps) <= 0.97
    # Some runs met their tolerance on a few replicates, and went on until that was not so.
    assert firmed
    shaky = [c for seed in firmed for c in runs[seed].checks if c.name == "dominance"]
    assert np.mean([check.passed for check in shaky]) > 0.8
    # An error bar a fifth too short, or a bias of one standard error, would be caught.
    assert coverage(gaps / 0.8) < 0.93
    assert coverage(gaps + 1) < 0.93
