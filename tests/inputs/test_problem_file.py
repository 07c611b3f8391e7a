import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problem_texts import REPOSITORY, WELLS, write_problem
from properties import quick

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.mesh.boundary import side_edges
from elliptic_sfs.mesh.mesh import Mesh, rectangle
from elliptic_sfs.model.posterior import create_posterior

FROZEN = REPOSITORY / "tests" / "samples" / "problem-format-1"
NOISE_COLUMN = 'file = "wells.csv"'


def entry(where, condition="pressure = 0"):
    return f'where = "{where}"\n{condition}'


def grouped():
    mesh = rectangle((5, 5))
    mesh.edge_groups.update(river=side_edges(mesh, "left"), drain=np.array([[7, 12], [12, 17]]))
    mesh.cell_groups.update(sand=np.arange(8), clay=np.arange(8, 32), rock=np.arange(4))
    return mesh


def two_islands():
    one = rectangle((2, 2))
    points, cells = [one.points, one.points + 2], [one.triangles, one.triangles + 4]
    return Mesh(np.vstack(points), np.vstack(cells), one.quadrilaterals, {"a": np.array([[0, 1]])})


def chipped():
    mesh = rectangle((5, 5))
    mesh.points[-1, 1] = 0.9
    return mesh


def diamond():
    mesh = rectangle((3, 3))
    return replace(mesh, points=mesh.points @ [[1, 1], [-1, 1]])


def pressures(path):
    problem = load_problem(path)
    return create_posterior(problem).solver.predict(np.zeros((1, problem.flow.unknowns)))[0]


def test_the_first_format_still_reads_the_same():
    problem = load_problem(FROZEN)
    flow = problem.flow
    assert problem.coordinates.tolist() == [[2, 1], [6, 1], [2, 3], [6, 3]]
    np.testing.assert_allclose(np.sort(flow.pressure_values), [[10, 11], [11, 12]])
    assert flow.flux_values.tolist() == [0.25] * 6
    assert flow.source.wells.tolist() == [[6, 1, -2]]
    assert problem.pressures.values.tolist() == [12.5, 13.25]
    assert problem.pressures.noise_sd.tolist() == [0.1, 0.2]
    assert (problem.direct.names, problem.direct.values.tolist()) == (("A", "C"), [1.5, 2])
    assert problem.petsc_options == {"ksp_rtol": "1e-10", "pc_type": "lu"}
    assert problem.fingerprint.startswith("5093e2754972462d")  # checkpoints are tied to it


def test_the_paper_is_the_default_and_knows_its_truth():
    reference = np.genfromtxt(REPOSITORY / "data/paper/posterior.csv", delimiter=",", names=True)
    problem = load_problem()
    np.testing.assert_allclose(problem.truth, reference["truth"], atol=1e-12)
    assert problem.warnings == ()


def test_the_fingerprint_follows_meaning_not_layout(tmp_path):
    def fingerprint(**changes):
        return load_problem(write_problem(tmp_path, **changes)).fingerprint

    plain = fingerprint()
    assert plain == fingerprint(top='name = "B"', wells=WELLS.replace(",", ";").replace(".", ","))
    assert plain == fingerprint(boundary='WHERE = "All"\nPressure = "0"')
    changed = [
        fingerprint(wells=WELLS.replace("0.11", "0.111")),
        fingerprint(prior="variance = 1.0\nlength = 0.6"),
        fingerprint(prior='variance = 1.0\nlength = 0.5\nkernel = "spde"'),
        fingerprint(boundary=entry("left")),
        fingerprint(source="constant = 2.5"),
        fingerprint(results="threshold = 0"),
    ]
    assert len({plain, *changed}) == 1 + len(changed)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_problem_files_as_windows_saves_them(tmp_path, encoding):
    path = write_problem(
        tmp_path, top='name =\xa0"Süd"', observations="file = '.\\wells.csv'\nnoise_sd = 1"
    )
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_problem(path).name == "Süd"


@pytest.mark.parametrize("order", [1, -1])
def test_all_yields_to_a_named_boundary(tmp_path, order):
    boundary = [entry("all", "flux = 0"), entry("left", "pressure = 3"), entry("right", "flux = 2")]
    path = write_problem(tmp_path, boundary=boundary[::order], source=None)
    np.testing.assert_allclose(pressures(path), 3 + 2 * np.array([0.25, 0.5, 0.7]))


def test_one_table_of_heads_serves_two_sides(tmp_path):
    path = write_problem(
        tmp_path,
        source=None,
        boundary=[entry(side, 'pressure = "h.csv"') for side in ("left", "right")],
        files={"h.csv": "x,y,head\n0,0.5,4\n1,0.5,2\n"},
    )
    np.testing.assert_allclose(pressures(path), 4 - 2 * np.array([0.25, 0.5, 0.7]))
    assert load_problem(path).warnings == ()


def test_a_group_wins_over_the_side_of_its_name(tmp_path):
    mesh = grouped()
    mesh.edge_groups["left"] = side_edges(mesh, "top")
    flow = load_problem(write_problem(tmp_path, mesh_file=mesh, boundary=entry("left"))).flow
    assert (flow.mesh.points[flow.pressure_edges, 1] == 1).all()


def test_a_line_inside_the_mesh_can_hold_a_pressure(tmp_path):
    path = write_problem(tmp_path, mesh_file=grouped(), boundary=entry("Drain", "pressure = 7"))
    assert (pressures(path) > 7 + 1e-9).tolist() == [True, False, True]


def test_regions_as_zones(tmp_path):
    path = write_problem(
        tmp_path,
        mesh_file=grouped(),
        parameters='zones = ["clay", "sand"]',
        prior='kernel = "independent"\nmean = [-2, 3]\nvariance = [1, 4]',
    )
    problem = load_problem(path)
    np.testing.assert_allclose(problem.coordinates, [[0.5, 0.625], [0.5, 0.125]])
    assert problem.prior.colour(np.ones((1, 2))).tolist() == [[1, 2]]


def test_tables_of_wells_predictions_and_means(tmp_path):
    path = write_problem(
        tmp_path,
        mesh="nodes = [2, 2]",
        source='wells = "q.csv"',
        prior='mean = "m.csv"\nvariance = 1\nlength = 1',
        results='predict = "q.csv"',
        files={"q.csv": "x,y,rate\n0.5,1,-3\n", "m.csv": "x,y,u\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n"},
    )
    problem = load_problem(path)
    assert problem.flow.source.wells.tolist() == [[0.5, 1, -3]]
    assert problem.prediction_points.tolist() == [[0.5, 1]]
    assert problem.prior.mean.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("zones", ["", "zones = [8, 3]"])
def test_a_shift_to_utm_coordinates_changes_nothing(tmp_path, zones):
    def predictions(x, y):
        path = write_problem(
            tmp_path,
            mesh=f"nodes = [13, 9]\nextent = [{x}, {x + 1}, {y}, {y + 1}]",
            parameters=zones,
            source=f"gaussians = [{{center=[{x + 0.3}, {y + 0.5}], variance = 0.03, weight = 2}}]",
            boundary=[entry("left"), entry("top", "flux = 1")],
            wells=f"x,y,value\n{x + 0.31},{y + 0.77},0\n{x + 1},{y + 0.2},0\n",
        )
        problem = load_problem(path)
        white = np.random.default_rng(0).standard_normal((2, problem.flow.unknowns))
        return create_posterior(problem).solver.predict(problem.prior.colour(white))

    np.testing.assert_allclose(predictions(500_000, 6_000_000), predictions(0, 0), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"boundary": [entry("left"), entry("top", "pressure = 1")]}, r"meet at 1 node.*\(0, 1\)"),
        (
            {"boundary": entry("left", 'pressure = "h"'), "files": {"h": "x,y,p\n0,0,1\n1,0,2"}},
            r"left out 1 row nearer to another part of the boundary \(row 3\)",
        ),
        ({"mesh_file": chipped(), "boundary": entry("top")}, "'top' is only the 3 edges.* 75%"),
        ({"source": None}, "Nothing drives a flow"),
        ({"parameters": "zones = [100, 1]"}, "92 of the 100 zones hold no cell"),
        ({"wells": WELLS + "0.7,0.2,0.09\n"}, "1 row with the same place and value"),
        ({"wells": "x,y,value,sd\n0.5,0.5,1,2\n"}, "not the column 'sd'"),
    ],
)
def test_doubtful_choices_give_a_warning(tmp_path, changes, warning):
    (found,) = load_problem(write_problem(tmp_path, **changes)).warnings
    assert re.search(warning, found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"top": "format = 3\nnew = 1"}, "format 3 needs a newer"),
        ({"priors": "a = 1"}, "unknown key 'priors'; did you mean 'prior'"),
        (
            {"prior": "variance = 1\nlenght = 1"},
            "prior: unknown key 'lenght'; did you mean 'length'",
        ),
        ({"prior": 'kernel = "matern"\nvariance = 1'}, "prior.kernel: .*did you mean 'matern"),
        ({"prior": "variance = 1"}, "prior: the exponential kernel needs a length"),
        ({"prior": "length = 1"}, "prior: the key 'variance' is missing"),
        ({"prior": None}, r"\[prior\] is missing"),
        ({"prior": "variance = -1\nlength = 1"}, "prior.variance: must be positive, not -1"),
        ({"prior": "variance = nan\nlength = 1"}, "prior.variance: must be a finite number"),
        ({"prior": "variance = true\nlength = 1"}, "prior.variance: must be a number, not true"),
        ({"prior": "variance = 1,5"}, "line 10.*write decimals with a point"),
        ({"prior": "variance = [1, 2]\nlength = 1"}, "2 values, for 25 unknowns"),
        ({"mesh": "nodes = [71, 71]"}, "5,041 unknowns are past the limit of 5,000.*spde"),
        ({"mesh": "nodes = [99999, 99999]", "parameters": "zones = [2, 2]"}, "past the limit"),
        ({"mesh": "nodes = [5]"}, r"mesh.nodes: must be a pair"),
        ({"mesh": "nodes = [5, 5]\nextent = [0, 0, 1, 1]"}, "x0 < x1"),
        ({"mesh": 'file = "data\\new.msh"'}, "mesh.file: .*backslash"),
        ({"observations": 'file = "well.csv"\nnoise_sd = 1'}, "no such file; did you mean 'wells"),
        ({"observations": 'file = "wells.csv"\nnoise_sd = 0'}, "noise_sd: must be positive"),
        ({"observations": NOISE_COLUMN}, "no noise_sd column.*give noise_sd a number"),
        ({"observations": NOISE_COLUMN, "wells": "x,y,p,sd\n0,0,1,0\n"}, "row 2: the noise sd"),
        (
            {"wells": "id,x,y,p\nA,1,1,0\n\nB,1.5,1,0\n"},
            r"row 4 \('B'\): .* outside the mesh, by 0.5",
        ),
        (
            {"mesh": "nodes = [3, 3]\nextent = [0, 1, 5, 6]", "wells": "x,y,p\n5,0,1\n6,1,1"},
            "swapped",
        ),
        ({"boundary": None}, r"no \[\[boundary\]\] sets a pressure"),
        ({"boundary": entry("all", "pressure = 0\nflux = 1")}, "entry 1: give either pressure or"),
        (
            {"boundary": [entry("top"), entry("top", "flux = 1")]},
            "different conditions on the same 4",
        ),
        ({"mesh_file": grouped(), "boundary": entry("rivr")}, "did you mean 'river'"),
        ({"mesh_file": grouped(), "boundary": entry("sand")}, "'sand' is a region"),
        ({"mesh_file": grouped(), "boundary": entry("drain", "flux = 1")}, "inside the mesh"),
        ({"mesh_file": grouped(), "parameters": 'zones = "regions"'}, "'sand' and 'rock' share"),
        ({"mesh_file": grouped(), "parameters": 'zones = ["sand"]'}, "24 cells are in none"),
        ({"mesh_file": diamond(), "boundary": entry("left")}, "no straight left side"),
        (
            {"mesh_file": two_islands(), "boundary": entry("a")},
            r"\(2, 2\) has no pressure boundary",
        ),
        ({"boundary": entry("left", 'pressure = "wells.csv"')}, "row 2: .* 0.25 from the boundary"),
        ({"source": "wells = [{position = [2, 0], rate = 1}]"}, "source.wells entry 1: .* outside"),
        ({"source": "wells = [{position = [0, 0], rat = 1}]"}, "source.wells entry 1: unknown key"),
        (
            {"source": "gaussians = [{center = [3, 0], variance = 0.1, weight = 1}]"},
            "touches no cell",
        ),
        ({"results": "predict = [[0, 0], [0, -1]]"}, "results.predict entry 2: .* outside"),
        (
            {"parameters": "zones = [2, 2]", "prior": 'kernel = "spde"\nvariance = 1\nlength = 1'},
            "not zones",
        ),
    ],
)
def test_mistakes_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message) as caught:
        load_problem(write_problem(tmp_path, **changes))
    assert str(caught.value).startswith(str(tmp_path))
    assert "\n" not in str(caught.value)


VALUES = [
    "0",
    "-1",
    "3",
    "1e300",
    "inf",
    "true",
    '""',
    '"a"',
    "[]",
    "[1]",
    "[0, 2]",
    "[[1, 1]]",
    "{}",
]
VALUES += ["{ a = 1 }", "[{}]", '["a", 1]', "2020-01-01", '"wells.csv"', '"."', "1e-90"]


@quick(200)
@given(st.data())
def test_any_value_for_any_key_loads_or_gives_a_message(tmp_path, data):
    lines = (FROZEN / "problem.toml").read_text().splitlines()
    index = data.draw(st.sampled_from([at for at, line in enumerate(lines) if " = " in line]))
    lines[index] = f"{lines[index].split(' = ')[0]} = {data.draw(st.sampled_from(VALUES))}"
    for name in ("wells.csv", "heads.csv"):
        (tmp_path / name).write_bytes((FROZEN / name).read_bytes())
    (tmp_path / "problem.toml").write_text("\n".join(lines))
    try:
        problem = load_problem(tmp_path)
    except InputError:
        return
    assert np.isfinite(problem.prior.colour(np.ones((1, problem.flow.unknowns)))).all()
