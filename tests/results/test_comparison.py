import made_up
import numpy as np
import pytest

from elliptic_sfs.results.report.comparison import Comparison, Reference, encode_table, format_table
from elliptic_sfs.results.report.comparison_figure import comparison_figure


@pytest.fixture
def comparisons():
    problem = made_up.problem(zones=4)

    def result(method, mean, se):
        return made_up.result(problem, method=method, mean=np.full(4, mean), mean_se=np.full(4, se))

    results = [
        result("pcn", 1.0, 0.03),
        result("single", 1.13, 0.04),
        result("unbiased", 0.95, 0.04),
    ]
    return [Comparison(r.estimate.method, r, Reference.of(results[0])) for r in results]


def test_differences_are_in_combined_standard_errors(comparisons):
    _, single, unbiased = comparisons
    np.testing.assert_allclose(unbiased.scores, -1)
    assert (single.error, single.expected_error, single.bias) == pytest.approx((0.26, 0.1, 0.24))
    assert [row.verdict for row in comparisons] == ["reference", "bias of about 0.24", "agrees"]


def test_the_tables_count_the_set_up_and_mark_a_run_that_warned(comparisons):
    row = format_table(comparisons).splitlines()[3]
    assert row.split() == ["unbiased", "0.1", "0.08", "124,245", "2.5", "agrees", "(warned)"]
    assert encode_table(comparisons).splitlines()[1] == "pcn,,0.06,124245,2.5,reference,"


def test_every_mean_is_on_one_scale(comparisons):
    canvas = comparison_figure(comparisons)
    flat = [axes for axes in canvas.axes if axes.get_title() in ("u", "posterior mean")]
    solid = [axes for axes in canvas.axes if axes.name == "3d"]
    assert len(flat) == len(solid) == 4
    scales = {axes.collections[0].get_clim() for axes in flat} | {a.get_zlim() for a in solid}
    assert len(scales) == 1
    assert canvas.png().startswith(b"\x89PNG")
