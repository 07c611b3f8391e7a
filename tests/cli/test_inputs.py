import io
import shutil

import numpy as np
import pytest
from problem_texts import REPOSITORY, write_problem

from elliptic_sfs.inputs.problem_file import load_problem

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
