import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from elliptic_sfs.sampling.descent import descend


def test_a_curved_valley_is_followed_to_its_end_within_the_budget():
    calls = []

    def objective(x):
        calls.append(x)
        return rosen(x), rosen_der(x)

    assert descend(objective, np.full(10, -1.2), 200) == pytest.approx(1, abs=1e-5)
    calls.clear()
    assert descend(objective, np.full(10, -1.2), 20) != pytest.approx(1, abs=0.1)
    assert len(calls) == 20


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e4])
def test_the_scale_need_not_be_known(scale):
    widths = scale * np.array([1.0, 3.0, 10.0])
    found = descend(
        lambda x: (np.sum((x / widths - 2) ** 2) / 2, (x / widths - 2) / widths), np.zeros(3), 66
    )
    assert found == pytest.approx(2 * widths, rel=1e-4)


@pytest.mark.parametrize("outside", [np.inf, np.nan])
def test_it_backs_off_from_where_there_is_no_value(outside):
    def objective(x):
        return (1000 * x[0] - np.log(x[0]), 1000 - 1 / x) if x[0] > 0 else (outside, 0 * x)

    assert descend(objective, np.array([0.5]), 100) == pytest.approx(1e-3, rel=1e-4)
