import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest
import rich_problems as rich
import shapely
from problem_texts import REPOSITORY, write_problem

from elliptic_sfs import InputError, Problem, create_problem, load_problem
from elliptic_sfs.mesh.mesh import cell_geometry, rectangle

WELLS = np.array([[0.25, 0.5, 0.11], [0.5, 0.75, 0.12], [0.7, 0.2, 0.09]])
FRAME = pd.DataFrame(WELLS, columns=["Easting", "Northing", "head"])
GRID = rectangle((5, 5))


def create(**changes):
    sections = {
        "mesh": {"nodes": (5, 5)},
        "source": {"constant": np.float64(2)},
        "boundary": {"where": "all", "pressure": 0},
        "prior": {"variance": np.ones(25), "length": 0.5},
        "observations": {"table": WELLS, "noise_sd": 0.01},
    }
    return create_problem(**sections | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"observations": FRAME.assign(sd=0.01)},
        {"observations": FRAME.assign(sd=0.01).to_records(index=False)},
        {"observations": np.column_stack([WELLS, [0.01] * 3])},
        {"observations": {"table": FRAME.to_dict("list"), "noise_sd": 0.01}},
        {"observations": {"table": WELLS.tolist(), "noise_sd": 0.01}},
        {"mesh": {"points": GRID.points, "cells": GRID.triangles}},
    ],
)
def test_arrays_make_the_problem_that_the_file_does(tmp_path, changes):
    problem = create(**changes)
    assert isinstance(problem, Problem)
    assert problem.fingerprint == load_problem(write_problem(tmp_path)).fingerprint


def test_frames_get_the_options_and_warnings_of_tables():
    days = pd.to_datetime(["2020-01-01", "2020-02-01", "2020-01-01", "2020-01-01"])
    levels = pd.DataFrame({"well": list("AABC"), "date": days, "head": [1, 2, 3, np.nan]})
    wells = pd.DataFrame({"well": ["B", "A"], "x": [0.5, 0.25], "y": 0.5}).set_index("well")
    problem = create(
        observations={"table": levels, "wells": wells, "per_well": "last", "noise_sd": 1}
    )
    assert problem.pressures.values.tolist() == [2, 3]
    assert problem.pressures.points[:, 0].tolist() == [0.25, 0.5]
    assert problem.warnings == ("observations: dropped 1 row with no reading (row 4).",)


@pytest.mark.parametrize("outline", [shapely.box(0, 0, 1, 1), [(0, 0), (1, 0), (1, 1), (0, 1)]])
def test_geometries_stand_for_gis_files(outline):
    problem = create(
        mesh={"outline": outline, "spacing": 0.2},
        boundary=[{"where": shapely.LineString([(0.4, 0), (0.4, 1)]), "pressure": 1}],
        parameters={"zones": shapely.box(0, 0, 0.4, 0.5)},
        prior={"kernel": "independent", "variance": 1},
        source={"wells": np.array([[0.8, 0.8, -1]])},
        results={"predict": np.array([[0.1, 0.1]])},
    )
    flow = problem.flow
    assert (flow.mesh.points[flow.pressure_edges, 0] == 0.4).all()
    areas = np.bincount(flow.zone_of_cell, cell_geometry(flow.mesh)[0])
    np.testing.assert_allclose(areas, [0.2, 0.8])


def test_a_mesh_of_arrays_has_groups():
    groups = {"lines": {"drain": [[7, 12]]}, "regions": {"a": range(8), "b": range(8, 32)}}
    flow = create(
        mesh={"points": GRID.points, "cells": GRID.triangles} | groups,
        boundary={"where": "drain", "pressure": 0},
        parameters={"zones": "regions"},
        prior={"kernel": "independent", "variance": 1},
    ).flow
    assert (flow.pressure_edges.tolist(), np.bincount(flow.zone_of_cell).tolist()) == (
        [[7, 12]],
        [8, 24],
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations": FRAME}, "observations: no noise_sd column"),
        ({"observations": FRAME.assign(sd=[1, 0, 1])}, "observations: row 2: the noise sd"),
        ({"observations": FRAME.assign(sd=1, Easting=2)}, "row 1: .* outside the mesh"),
        ({"observations": FRAME.assign(sd=np.inf)}, "row 1, column 'sd'"),
        ({"observations": np.ones((3, 7))}, r"shape \(3, 7\)"),
        ({"observations": {"table": {"x": [1], "y": [1, 2]}}}, "must be of one length"),
        ({"prior": {"variance": 1, "lenght": 1}}, "did you mean 'length'"),
        ({"mesh": {"points": GRID.points}}, "the key 'cells' is missing"),
        ({"mesh": {"points": GRID.points, "cells": GRID.triangles + 1}}, "refers to a node"),
        ({"mesh": {"points": GRID.points, "cells": GRID.triangles / 2}}, "as integers"),
        ({"mesh": {"points": GRID.points[:, 0], "cells": GRID.triangles}}, "rows of x and y"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        create(**changes)


def test_the_example_in_the_docs_runs(tmp_path):
    page = (REPOSITORY / "docs" / "arrays.md").read_text()
    code = "".join(block.split("```")[0] for block in page.split("```python")[1:])
    (tmp_path / "example.py").write_text(code)
    problem, campaign = map(runpy.run_path(tmp_path / "example.py").get, ("problem", "campaign"))
    assert (len(campaign.drawdowns.values), campaign.warnings) == (3, ())
    assert (len(problem.pressures.values), problem.warnings) == (3, ())
    assert len(problem.flow.pressure_edges) > 4


@pytest.mark.parametrize("form", [lambda frame: frame, lambda frame: frame.to_dict("list")])
def test_a_campaign_needs_no_mesh_boundary_or_heads(tmp_path, form):
    scenario = "[[scenario]]\nwells = [{ position = [5, 5], rate = -9 }]\npoints = [[9, 9]]"
    text = rich.TESTS.replace("[prior]", f"resistance = 500\n{scenario}\n[prior]")
    path, sections = rich.write(tmp_path, text, rich.TEST_TABLES), tomllib.loads(text)
    del sections["format"]
    for key in ("wells", "pumping", "readings"):
        sections["tests"][key] = form(pd.read_csv(tmp_path / sections["tests"][key]))
    assert create_problem(**sections).fingerprint == load_problem(path).fingerprint
    del sections["tests"]
    with pytest.raises(InputError, match=r"\[mesh\] is missing"):
        create_problem(**sections)
