"""Priors in place of numbers, rivers, recharge areas and scenarios in a problem file."""

import json

import numpy as np
import pytest
from problem_texts import write_problem

from elliptic_sfs import InputError, load_problem
from elliptic_sfs.model.predictors import reading_solver
from elliptic_sfs.model.quantities import forecast_solvers

WEST = {"type": "Polygon", "coordinates": [[[0, 0], [500, 0], [500, 1000], [0, 1000], [0, 0]]]}
FIELD = np.random.default_rng(0).normal(5, 0.3, 25)
SITE = {
    "mesh": "nodes = [5, 5]\nextent = [0, 1000, 0, 1000]",
    "wells": "x,y,value\n250,500,11\n500,750,12\n700,200,9\n",
    "files": {"west.geojson": json.dumps(WEST)},
}


def written(folder, numbers):
    constant, area, rate, weight, resistance, head, pressure, flux, stage, conductance = numbers
    path = write_problem(
        folder,
        source=f'constant = {constant}\nareas = [{{ where = {{ file = "west.geojson" }}, '
        f'rate = {area} }}]\nwells = [{{ name = "Old", position = [300, 300], rate = {rate} }}]\n'
        f"gaussians = [{{ center = [600, 600], variance = 1e4, weight = {weight} }}]",
        aquifer=f"resistance = {resistance}\nhead = {head}",
        boundary=[
            f'where = "left"\npressure = {pressure}\ninflow = {{ value = -9, noise_sd = 1 }}',
            f'where = "top"\nflux = {flux}',
            f'where = "right"\nstage = {stage}\nconductance = {conductance}',
        ],
        **SITE,
    )
    return load_problem(path)


MEDIANS = [4e-4, 1e-3, -200, 50, 900, 10, 9, 0.1, 8, 1.5]


def test_unknown_inputs_act_as_the_same_numbers_would(tmp_path):
    priors = [f"{{ median = {median}, factor = 1.5 }}" for median in MEDIANS]
    priors[6] = "{ mean = 9, sd = 0.5 }"
    problem = written(tmp_path / "unknown", priors)
    keys = [
        *("source.constant", "source.areas.1.rate", "source.wells.1.rate"),
        *("source.gaussians.1.weight", "aquifer.resistance", "aquifer.head"),
        *("boundary.1.pressure", "boundary.2.flux", "boundary.3.stage", "boundary.3.conductance"),
    ]
    assert sorted(problem.inputs.names) == sorted(keys)
    scores = np.random.default_rng(1).normal(size=10)
    values = dict(zip(problem.inputs.names, problem.inputs.values(scores), strict=True))
    known = written(tmp_path / "known", [values[key] for key in keys])
    for times in (0, 1):
        found = reading_solver(problem, times=times).predict(np.append(FIELD, scores)[None])
        assert found == pytest.approx(reading_solver(known, times=times).predict(FIELD[None]))
    assert problem.fingerprint != written(tmp_path / "medians", MEDIANS).fingerprint


def test_an_area_replaces_the_recharge_and_a_river_alone_fixes_the_level(tmp_path):
    path = write_problem(
        tmp_path,
        source='constant = 4e-4\nareas = { where = { file = "west.geojson" }, rate = 1e-3 }',
        boundary='name = "Brook"\nwhere = "right"\nstage = 8\nconductance = 1\n'
        "predict_inflow = true",
        **SITE,
    )
    problem = load_problem(path)
    assert list(problem.predicted_inflows) == ["Brook"]
    assert forecast_solvers(problem)["inflow"].predict(FIELD[None]) == pytest.approx(-700)


def test_a_scenarios_drawdown_is_the_fall_in_head_that_its_wells_cause(tmp_path):
    def heads_and_more(name, wells, **more):
        source = f"constant = 4e-4\nwells = [{wells}]"
        path = write_problem(
            tmp_path / name, source=source, results="predict = [[400, 650]]", **SITE
        )
        path.write_text(path.read_text() + more.get("scenario", ""))
        solvers = forecast_solvers(load_problem(path))
        return {key: solver.predict(FIELD[None])[0, 0] for key, solver in solvers.items()}

    old, new = '{ name = "Old", position = [300, 300], rate = %d }', "position = [600, 700]"
    changes = f'[[scenario]]\nwells = [{{ name = "old", rate = -350 }}, {{ {new}, rate = -90 }}]'
    before = heads_and_more("before", old % -200, scenario=changes)
    after = heads_and_more("after", f"{old % -350}, {{ {new}, rate = -90 }}")
    assert before["drawdown"] == pytest.approx(before["prediction"] - after["prediction"])
    assert before["drawdown"] > 0


def test_a_profile_has_its_stated_sd_and_is_smooth(tmp_path):
    boundary = 'where = "left"\npressure = { mean = 9, sd = 0.5, length = 600 }'
    mesh = "nodes = [2, 41]\nextent = [0, 1000, 0, 1000]"
    problem = load_problem(write_problem(tmp_path, boundary=boundary, **SITE | {"mesh": mesh}))
    flow, inputs = problem.flow, problem.inputs
    assert 3 <= len(inputs) < 10
    changes = np.array([problem.flow_at(row).pressure_values[:, 0] - 9 for row in inputs.factor.T])
    gaps = abs(np.subtract.outer(*2 * [flow.mesh.points[flow.pressure_edges[:, 0], 1]])) / 600
    matern = (1 + 5**0.5 * gaps + 5 / 3 * gaps**2) * np.exp(-(5**0.5) * gaps)
    assert abs(changes.T @ changes / 0.25 - matern).max() < 0.021


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"source": "constant = { median = 1 }"}, "source.constant: .*median and factor"),
        ({"source": "constant = { mean = 1, factor = 2 }"}, "either mean and sd, or"),
        ({"source": "constant = { median = 1, factor = 0.5 }"}, "factor must be above 1"),
        ({"source": "constant = { median = 0, factor = 2 }"}, "median of 0"),
        ({"source": "constant = { medain = 1, factor = 2 }"}, "did you mean 'median'"),
        ({"source": "rate_factor = { median = 1, factor = 2 }"}, "needs wells"),
        ({"source": 'areas = { where = "north", rate = 1 }'}, "no named regions"),
        ({"prior": "variance = { mean = 1, sd = 1 }\nlength = 1"}, "variance: it is positive"),
        ({"prior": "variance = 1\nlength = 1\nmean = { median = 5, factor = 2 }"}, "either sign"),
        ({"boundary": 'where = "all"\nstage = 1'}, "stage and conductance go together"),
        ({"boundary": 'where = "all"\nflux = 1\npredict_inflow = true'}, "already fixes"),
        ({"boundary": 'where = "all"\nflux = 1'}, "unless a river's stage"),
        ({"aquifer": "resistance = 5"}, "need the head above the aquitard"),
        ({"aquifer": "head = 5"}, "needs a resistance"),
        ({"scenario": 'wells = { name = "W", rate = 1 }'}, "A new well needs a position"),
        ({"scenario": "wells = { position = [0.5, 0.5], rate = 1 }"}, "give points"),
        ({"scenario": "wells = { position = [3, 0.5], rate = 1 }"}, "outside the mesh"),
        (
            {"observations": 'file = "wells.csv"\nnoise_sd = 1\ncorrelated = { sd = 1, time = 2 }'},
            "no date column",
        ),
        (
            {"observations": 'file = "wells.csv"\nnoise_sd = 1\nshared = { sd = 1, by = "crew" }'},
            "crew",
        ),
    ],
)
def test_a_mistake_gets_one_message_with_its_file(tmp_path, sections, message):
    with pytest.raises(InputError, match=message) as error:
        load_problem(write_problem(tmp_path, **sections))
    assert str(tmp_path) in str(error.value)


@pytest.mark.parametrize(
    ("by", "groups"), [("well", [0, 0, 1, 2]), ("date", [0, 1, 0, 1]), ("Crew", [0, 0, 0, 1])]
)
def test_an_error_is_shared_by_well_date_or_any_column(tmp_path, by, groups):
    wells = (
        "well,x,y,date,crew,head\nA,0.2,0.2,2024-01-01,k,1\nA,0.2,0.2,2024-02-01,k,2\n"
        "B,0.4,0.2,2024-01-01,k,3\nC,0.6,0.2,2024-02-01,m,4\n"
    )
    keys = f'file = "wells.csv"\nnoise_sd = 1\nshared = {{ sd = 0.3, by = "{by}" }}'
    problem = load_problem(write_problem(tmp_path, wells=wells, observations=keys))
    assert problem.pressures.errors.groups.tolist() == groups
    assert problem.warnings == ()
