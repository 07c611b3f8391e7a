import io
import shutil

import numpy as np
import pytest
import rich_problems as rich
from problem_texts import REPOSITORY, write_problem
from scipy.special import k0

from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.inputs.problem_folder import points_csv

PAPER = REPOSITORY / "data" / "paper"


def test_forward_reproduces_the_reference_pressures(command):
    status, out, err = command("forward", PAPER / "problem.toml", "--field", PAPER / "field.csv")
    assert (status, out.splitlines()[0], err) == (0, "x,y,value", "")
    found, expected = (
        np.loadtxt(file, delimiter=",", skiprows=1)
        for file in (io.StringIO(out), PAPER / "field_predictions.csv")
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_forward_refuses_a_field_that_overflows(command, tmp_path):
    path = write_problem(
        tmp_path, parameters="zones = [1, 1]", files={"u.csv": "x,y,u\n.5,.5,2000"}
    )
    status, out, err = command("forward", path, "--field", "u.csv")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "u.csv: the pressure cannot be computed" in err


def test_init_writes_a_problem_that_checks_and_never_overwrites(command, tmp_path):
    assert command("init", "site")[0] == 0
    (tmp_path / "site" / "problem.png").write_text("mine")
    status, out, err = command("check", "site/problem.toml")
    assert (status, err) == (0, "")
    assert "The prior can explain the data" in out
    assert (tmp_path / "site" / "problem.png").read_text() == "mine"
    assert (tmp_path / "site" / "problem-2.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "site" / "problem.toml").unlink()
    status, _, err = command("init", "site")
    assert status == 2
    assert "already holds observations.csv" in err
    assert not (tmp_path / "site" / "problem.toml").exists()


def test_check_says_what_it_took_from_each_file(command):
    status, out, err = command("check", REPOSITORY / "data" / "valley", "--out", ".")
    assert (status, err) == (0, "")
    assert "wells.csv: x = 'easting', y = 'northing', value = 'head', name = 'name'" in out
    assert "outline.geojson: 1 feature; converted from WGS 84" in out
    assert "The prior can explain the data" in out


def test_check_warns_of_data_that_no_field_can_give(command, tmp_path):
    status, _, err = command("check", write_problem(tmp_path, source="constant = -2.0"))
    assert status == 0
    assert err.startswith("warning: The prior cannot explain the data")


@pytest.mark.slow
def test_simulate_remakes_the_papers_data_up_to_noise(command, tmp_path):
    status, out, _ = command("simulate", "--seed", 1)
    assert status == 0
    assert f"{89 * 89:,} nodes" in out
    new, old = load_problem(tmp_path / "simulated"), load_problem()
    np.testing.assert_equal(
        [new.pressures.noise_sd, new.truth], [old.pressures.noise_sd, old.truth]
    )
    assert 1.1 < np.std((new.pressures.values - old.pressures.values) / 0.00266) < 1.8
    assert command("simulate")[0] == 2


@pytest.mark.parametrize(
    "source", ["data/aquifer", "tests/samples/problem-format-1", "tests/samples/problem-format-2"]
)
def test_a_simulated_folder_is_the_same_problem_but_for_its_readings(command, tmp_path, source):
    assert command("simulate", REPOSITORY / source, "--out", "a", "--refine", 1)[0] == 0
    shutil.move(tmp_path / "a", tmp_path / "moved")
    new, old = load_problem(tmp_path / "moved"), load_problem(REPOSITORY / source)

    def model(problem):
        flow, wells = problem.flow, problem.pressures
        return [
            vars(flow) | {"mesh": vars(flow.mesh), "source": vars(flow.source)},
            [wells.points, wells.noise_sd, wells.names, problem.direct and problem.direct.points],
            [problem.prior.mean, problem.prior.colour(np.ones((1, flow.unknowns)))],
            [problem.threshold, problem.prediction_points, problem.petsc_options],
            [problem.crs, problem.units],
        ]

    np.testing.assert_equal(model(new), model(old))
    assert (new.pressures.values != old.pressures.values).all()

    assert (
        command("simulate", "moved", "--out", "b", "--field", "moved/truth.csv", "--seed", 5)[0]
        == 0
    )
    np.testing.assert_equal(load_problem(tmp_path / "b").truth, new.truth)


def test_forward_prints_every_drawdown_at_the_tables_own_times(command, tmp_path):
    text = rich.TESTS.replace("[prior]", "resistance = 500\n[parameters]\nzones = [1, 1]\n[prior]")
    readings = rich.TEST_TABLES["readings.csv"] + "B,=P,,0.8\n"
    path = rich.write(tmp_path, text, rich.TEST_TABLES | {"readings.csv": readings})
    (tmp_path / "u.csv").write_text(points_csv(load_problem(path).coordinates, {"u": [np.log(80)]}))
    status, out, err = command("forward", path, "--field", "u.csv")
    header, *rows = (line.split(",") for line in out.replace("'", "").splitlines())
    assert (status, header) == (0, ["test", "well", "time", "value"])
    assert [row[:3] for row in rows] == [line.split(",")[:3] for line in readings.splitlines()[1:]]
    assert [row[3] for row in rows[1:3]] == ["0.0", "0.0"]
    de_glee = 3 * 86.4 / (2 * np.pi * 80) * k0(np.hypot(20, 30) / np.sqrt(80 * 500))
    assert float(rows[-1][3]) == pytest.approx(de_glee, rel=0.015)
    assert "Times are in min, and drawdowns in m." in err


def test_forward_takes_unknown_inputs_at_their_medians(command, tmp_path):
    (tmp_path / "u.csv").write_text("x,y,u\n.5,.5,1")
    printed = []
    for constant in ("2.0", "{ median = 2.0, factor = 3.0 }", "2.1"):
        path = write_problem(tmp_path, parameters="zones = [1, 1]", source=f"constant = {constant}")
        out = command("forward", path, "--field", "u.csv")[1]
        printed.append(np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).round(12).tolist())
    assert printed[0] == printed[1] != printed[2]


def test_init_writes_a_campaign_that_checks(command):
    assert command("init", "--tests", "site")[0] == 0
    status, out, err = command("check", "site")
    assert (status, err) == (0, "")
    assert "A: pumps W1; 40 readings" in out
    assert "aquifer.storativity: median 0.001, 95% from 0.0001161 to 0.008613" in out
    assert "The prior can explain the data" in out


def test_check_judges_the_fit_by_the_problems_own_errors(command, tmp_path):
    wells = "x,y,value\n" + "".join(f"0.5,0.5,{0.15 + 0.03 * sign}\n" for sign in [1, -1] * 3)
    for noise, can in (("0.005", False), ("{ median = 0.005, factor = 4.0 }", True)):
        keys = f'file = "wells.csv"\nper_well = "all"\nnoise_sd = {noise}'
        out = command("check", write_problem(tmp_path, wells=wells, observations=keys))[1]
        assert ("The prior can explain the data" in out) == can


def test_check_lists_rivers_and_errors(command, tmp_path):
    status, out, _ = command("check", rich.write(tmp_path, rich.HEADS, rich.HEAD_TABLES))
    assert status == 0
    assert "Rivers    4 edges, stage 52, conductance 0.5" in out
    assert "heavy tails, shared within 2 groups, correlated along 3 series" in out
