import io
from dataclasses import replace

import made_up
import numpy as np
import pytest
from matplotlib.image import imread

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.results.problem_record import ProblemRecord
from elliptic_sfs.results.report.figures import draw_all
from elliptic_sfs.results.report.maps import Map
from elliptic_sfs.results.report.problem import draw_problem, problem_figure
from elliptic_sfs.run.estimate import Average

UTM_VALLEY = (500_000, 540_000, 6_000_000, 6_002_000)
UTM_GORGE = (500_000, 503_000, 6_000_000, 6_040_000)


def colour_at(canvas, point):
    picture = imread(io.BytesIO(canvas.png()))
    x, y = canvas.axes[0].transData.transform(point)
    return picture[len(picture) - 1 - int(y), int(x), :3]


@pytest.mark.parametrize("extent", [(0, 1, 0, 1), UTM_VALLEY, UTM_GORGE])
def test_a_map_colours_the_domain_by_value_and_leaves_holes_blank(extent):
    problem = made_up.problem(made_up.mixed_mesh((11, 11), extent, hole=True))
    low, span = np.array(extent[::2]), np.diff(extent)[::2]
    canvas = made_up.result(problem, mean=(problem.coordinates[:, 0] - low[0]) / span[0]).plot()
    viridis = canvas.axes[0].collections[0].cmap
    for place in [(0.1, 0.1), (0.9, 0.9)]:  # a triangle, then a quadrilateral
        expected = viridis(place[0])[:3]
        np.testing.assert_allclose(colour_at(canvas, low + span * place), expected, atol=0.06)
    np.testing.assert_array_equal(colour_at(canvas, low + span / 2), 1)
    # No label runs off the picture.
    assert all(canvas.bbox_inches.contains(*corner) for corner in canvas.get_tightbbox().corners())


def test_each_zone_gets_its_own_value():
    problem = made_up.problem(zones=2)
    canvas = made_up.result(problem, mean=np.array([0.0, 1.0])).plot()
    viridis = canvas.axes[0].collections[0].cmap
    np.testing.assert_allclose(colour_at(canvas, (0.5, 0.03)), viridis(0.0)[:3], atol=0.01)
    np.testing.assert_allclose(colour_at(canvas, (0.5, 0.97)), viridis(1.0)[:3], atol=0.01)


def test_a_stretched_axis_says_so():
    problem = made_up.problem(made_up.mixed_mesh(extent=UTM_VALLEY))
    axes = made_up.result(problem).plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y (stretched 2.5x)")
    assert "6002000" in [label.get_text() for label in axes.get_yticklabels()]


@pytest.mark.filterwarnings("error")
def test_constant_missing_and_negative_values_still_draw():
    problem = made_up.problem()
    size = len(problem.coordinates)
    permeability = np.r_[-1.0, np.inf, np.ones(size - 2)]
    result = made_up.result(
        problem,
        mean=np.zeros(size),
        sd=np.full(size, np.nan),
        mean_se=np.full(size, np.inf),
        quantities={"permeability": Average(permeability, np.ones(size))},
        cells=[],
    )
    result = replace(result, fitted=np.full(8, np.nan))
    assert list(draw_all(result)) == ["field", "certainty", "quantities"]


def test_an_unknown_or_empty_figure_is_refused():
    with pytest.raises(InputError, match="Choose from field, certainty"):
        made_up.result().plot("mean")
    with pytest.raises(InputError, match="nothing to show"):
        made_up.result(cells=[]).plot("levels")


def test_the_picture_of_a_problem_names_what_it_shows(tmp_path):
    problem = made_up.problem(zones=2)
    legend = problem_figure(Map(ProblemRecord.of(problem))).legends[0]
    assert {text.get_text() for text in legend.get_texts()} == {
        "zone border",
        "fixed pressure",
        "fixed flux",
        "closed boundary",
        "source (one sd)",
        "pumping well",
        "recharge 0.5",
        "pressure reading",
        "measured u",
        "prediction point",
    }
    draw_problem(problem, tmp_path / "problem.png")
    assert imread(tmp_path / "problem.png").std() > 0
