import csv
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
import rich_problems as rich
from scipy.special import exp1

from elliptic_sfs import create_problem, load_problem
from elliptic_sfs.model.synthetic import Simulator

RICH = {"heads": (rich.HEADS, rich.HEAD_TABLES), "tests": (rich.TESTS, rich.TEST_TABLES)}


def contents(value):
    """All but the readings' values, and what says where the problem came from."""
    left_out = [
        "values",
        "name",
        "prior",
        "truth",
        "warnings",
        "notes",
        "fingerprint",
        "path",
        "whole_schedule",
    ]
    if is_dataclass(value):
        names = [field.name for field in fields(value) if field.name not in left_out]
        return {name: contents(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [contents(item) for item in value]
    return value.astype("f4") if isinstance(value, np.ndarray) else value


@pytest.mark.parametrize("kind", RICH)
def test_the_folder_keeps_every_key_and_holds_the_true_inputs(command, tmp_path, kind):
    path = rich.write(tmp_path / "old", *RICH[kind])
    assert command("simulate", path, "--out", "new", "--refine", 1, "--seed", 4)[0] == 0
    old, new = load_problem(path), load_problem(tmp_path / "new")
    np.testing.assert_equal(contents(new), contents(old))
    made = Simulator(old, 1).draw(np.random.default_rng(4))
    for key, table in old.readings.items():
        assert (new.readings[key].values != table.values).all()
        np.testing.assert_allclose(new.readings[key].values, made.problem.readings[key].values)
    with open(tmp_path / "new" / "true_inputs.csv", newline="") as file:
        written = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    assert written == dict(zip(old.inputs.names, old.inputs.values(made.scores), strict=True))
    if kind == "heads":
        assert "2020-02-11 06:30:00,'=east,A" in (tmp_path / "new/observations.csv").read_text()
        assert {name: len(values) for name, values in made.forecasts.items()} == {
            "prediction": 1,
            "inflow": 1,
            "drawdown": 2,
        }


def test_the_field_has_the_level_variance_and_length_that_were_drawn():
    problem = create_problem(
        mesh={"nodes": (5, 5)},
        source={"constant": 1.0},
        boundary={"where": "all", "pressure": 0},
        prior={
            "mean": {"mean": 1, "sd": 1},
            "variance": {"median": 0.5, "factor": 3},
            "length": {"median": 0.5, "factor": 3},
        },
        observations={"table": [[0.5, 0.5, 0.1]], "noise_sd": 0.01},
    )
    simulator, rng = Simulator(problem, 0), np.random.default_rng(0)
    distances = np.linalg.norm(problem.coordinates[:, None] - problem.coordinates, axis=2)
    own, at_median = [], []
    for made in (simulator.draw(rng) for _ in range(60)):
        mean, variance, length = problem.inputs.values(made.scores)
        spread = made.problem.truth - mean
        for squares, each in ((own, length), (at_median, 0.5)):
            squares.append(spread @ np.linalg.solve(variance * np.exp(-distances / each), spread))
    se = np.sqrt(2 * 25 / 60)  # of the mean of chi-squared
    assert abs(np.mean(own) - 25) < 4 * se < abs(np.mean(at_median) - 25)


def test_readings_and_forecasts_follow_the_drawn_inputs_in_closed_form():
    """A strip between two equal heads: p = F x (1 - x) / 2T, and half of F leaves at each end."""
    problem = create_problem(
        mesh={"nodes": (5, 3)},
        parameters={"zones": (1, 1)},
        source={"constant": {"median": 2, "factor": 2}},
        boundary=[
            {"where": "left", "pressure": 0, "predict_inflow": True},
            {"where": "right", "pressure": 0, "inflow": {"value": -1, "noise_sd": 0.01}},
        ],
        prior={"kernel": "independent", "variance": 0.3},
        observations={
            "table": [[0.375, 0.5, 0.1], [0.375, 0.25, 0.1]],
            "noise_sd": {"median": 0.01, "factor": 3},
        },
        results={"predict": [[0.125, 0.5]]},
    )
    simulator, rng, errors = Simulator(problem, 1), np.random.default_rng(0), []
    for made in (simulator.draw(rng) for _ in range(200)):
        inputs = dict(zip(problem.inputs.names, problem.inputs.values(made.scores), strict=True))
        recharge = inputs["source.constant"]
        height = recharge / np.exp(made.problem.truth[0]) / 2
        assert made.forecasts["prediction"] == pytest.approx([height * 0.125 * 0.875])
        assert made.forecasts["inflow"] == pytest.approx([-recharge / 2])
        heads = made.problem.pressures.values - height * 0.375 * 0.625
        inflow = made.problem.inflows.values + recharge / 2
        errors.append([*heads / inputs["observations.noise_sd"], *inflow / 0.01])
    assert (abs(np.mean(np.square(errors), axis=0) - 1) < 4 * np.sqrt(2 / 200)).all()


def test_drawdowns_follow_theis_with_the_drawn_storativity_and_rates(tmp_path):
    text = (
        rich.TESTS.split("noise_sd")[0] + 'noise_sd = 1e-6\nrate_error = 0.3\npumped_wells = "skip"'
    )
    problem = load_problem(rich.write(tmp_path, text, rich.TEST_TABLES))
    made = Simulator(problem, 1).draw(np.random.default_rng(3), np.full(problem.flow.unknowns, 4.6))
    storativity, _, factor = problem.inputs.values(made.scores)
    assert abs(np.log([storativity / 1e-3, factor])).min() > 0.1
    # The first reading: 3 L/s, 30 m away, after 30 min.
    well_function = exp1(30**2 * storativity / (4 * np.exp(4.6) * 30 / 1440))
    theis = factor * 3 * 86.4 / (4 * np.pi * np.exp(4.6)) * well_function
    assert made.problem.drawdowns.values[0] == pytest.approx(theis, rel=0.015)
