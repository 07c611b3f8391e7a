import csv
import errno
import json
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import made_up
import numpy as np
import pytest

from elliptic_sfs.base import hdf5
from elliptic_sfs.base.check import Check
from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.model.problem import Readings
from elliptic_sfs.results import folder as result_folder
from elliptic_sfs.results.report.figures import draw_all
from elliptic_sfs.results.result import Result

hdf5.import_h5py()

SAMPLE = Path(__file__).parents[1] / "samples" / "result-format-1.nc"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result, folder = made_up.result(), tmp_path_factory.mktemp("saved")
    result.save(folder)
    return result, folder


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is most of a save, and tests/report covers it."""
    monkeypatch.setattr(result_folder, "write_pictures", lambda pictures, folder: None)


def assert_same(first, second):
    if is_dataclass(first):
        for item in fields(first):
            assert_same(getattr(first, item.name), getattr(second, item.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(first, second)
        assert np.shape(first) == np.shape(second)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def bare_result():
    problem = made_up.problem(
        zones=3, direct=None, threshold=None, truth=None, prediction_points=np.empty((0, 2))
    )
    return made_up.result(problem, quantities={}, cells=[], chains=None, truncation_bias=None)


def test_field_csv_has_the_fixed_columns_at_full_precision(saved):
    result, folder = saved
    assert (folder / "field.csv").read_bytes().startswith(b"x,y,mean,mean_se,sd\n")
    expected = np.column_stack([result.problem.coordinates, result.mean, result.mean_se, result.sd])
    np.testing.assert_array_equal(table(folder / "field.csv").tolist(), expected)


@pytest.mark.parametrize(
    ("quantity", "name", "column"),
    [
        ("permeability", "permeability.csv", "mean"),
        ("exceedance", "exceedance.csv", "probability"),
        ("prediction", "predicted_pressure.csv", "mean"),
    ],
)
def test_each_further_quantity_has_a_table(saved, quantity, name, column):
    result, folder = saved
    found = table(folder / name)
    np.testing.assert_equal(
        (found[column], found[f"{column}_se"]), tuple(result.estimate.quantities[quantity])
    )


def test_the_summary_has_the_fixed_keys_and_lists_the_files(saved):
    result, folder = saved
    summary = json.loads((folder / "summary.json").read_text())
    expected = {
        "format": 1,
        "method": "unbiased",
        "seed": 7,
        "l2_se": np.linalg.norm(result.mean_se),
        "evaluations": 123456,
        "setup_evaluations": 789,
        "sampling_seconds": 1.5,
        "seconds": 2.5,
        "truncation_bias": 0.0042,
        "warnings": ["2 rows have no reading.", "The weights are uneven. Use the fitted frame."],
        "files": sorted(contents(folder)),
    }
    assert {key: summary[key] for key in expected} == expected
    assert summary["versions"]["numpy"] == np.__version__


def test_the_summary_is_strict_json_whatever_the_numbers(tmp_path, no_pictures):
    check = Check("R-hat", np.float64("nan"), np.False_, "No R-hat.", "Run longer.")
    settings = {"steps": np.int64(3)}
    made_up.result(checks=[check], truncation_bias=np.inf, settings=settings).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["truncation_bias"] is None
    assert summary["checks"][0]["value"] is None
    assert summary["checks"][0]["passed"] is False
    assert summary["settings"] == {"steps": 3}


@pytest.mark.parametrize("make", [made_up.result, bare_result])
def test_result_nc_alone_gives_everything_back(tmp_path, no_pictures, make):
    result = make()
    result.save(tmp_path / "first")
    shutil.copy(tmp_path / "first" / "result.nc", tmp_path)
    assert_same(Result.load(tmp_path), result)


def test_thousands_of_names_fit_in_result_nc(tmp_path, no_pictures):
    problem = made_up.problem()
    readings = Readings(
        np.full((5000, 2), 0.5), np.ones(5000), np.ones(5000), ("Brunnen Süd 7",) * 5000
    )
    made_up.result(replace(problem, pressures=readings)).save(tmp_path)
    assert Result.load(tmp_path).problem.pressures.names == readings.names


def test_any_lost_sector_is_noticed_or_harmless(tmp_path):
    content, whole = SAMPLE.read_bytes(), Result.load(SAMPLE)
    for start in range(0, len(content), 512):
        (tmp_path / "result.nc").write_bytes(content[:start] + bytes(512) + content[start + 512 :])
        with suppress(InputError):
            assert_same(Result.load(tmp_path), whole)


def test_the_frozen_sample_of_format_1_opens_whole():
    result = Result.load(SAMPLE)
    problem, estimate = result.problem, result.estimate
    assert (problem.name, problem.threshold, problem.flow.unknowns) == ("Test valley", 1.0, 3)
    assert (len(problem.flow.mesh.triangles), len(problem.flow.mesh.quadrilaterals)) == (16, 8)
    assert problem.pressures.names[7] == "well 7"
    assert problem.direct.values.tolist() == [0.5, -0.5]
    assert problem.flow.source.wells[0, 2] == -1
    assert result.mean.tolist() == [-1.0, 0.5, 2.0]
    assert (estimate.seed, estimate.evaluations, estimate.truncation_bias) == (7, 123456, 0.0042)
    assert list(estimate.quantities) == ["permeability", "exceedance", "prediction"]
    assert estimate.chains.shape == (4, 10, 3)
    assert estimate.cells[-1].level == 4
    assert len(result.warnings) == 2
    assert result.residuals.shape == (8,)


def test_a_result_without_draws_has_no_intervals_and_judges_by_the_mean_field():
    result = Result.load(SAMPLE)
    assert (result.draws, result.input_draws, result.parameters) == (None, None, {})
    readings = result.problem.pressures
    np.testing.assert_allclose(result.residuals, (readings.values - result.fitted) / 0.1)


def test_the_frozen_sample_with_draws_opens_and_draws_whole():
    result = Result.load(SAMPLE.with_name("result-format-1-draws.nc"))
    problem = result.problem
    assert list(result.parameters) == ["aquifer.storativity", "source.constant"]
    assert result.parameters["source.constant"].q50 == pytest.approx(0.000541, rel=1e-3)
    assert result.draws.shape == result.input_draws.shape == (50, 2)
    assert [(leak.conductance, leak.stage.max()) for leak in problem.flow.leaks] == [
        (2.0, 50.0),
        (1 / 5000, 51.0),
    ]
    assert problem.flow.source.by_cell.min() == 0.0002 - 0.0004
    assert problem.campaign.schedule.time.tolist() == [0.1, 0.3, 1.0, np.inf]
    assert (problem.scenarios[0].limit, problem.inflows.names) == (0.55, ("River",))
    assert problem.path == Path("/aquifer/problem.toml")
    assert "passes 0.55 with chance 7.8%" in str(result)
    new = {"head", "scenarios", "parameters", "inflows", "curves", "drawdown_fit"}
    assert new < set(draw_all(result))


def test_xarray_and_arviz_read_result_nc(saved):
    import arviz
    import xarray

    result, folder = saved
    with xarray.open_dataset(folder / "result.nc") as stored:
        xarray.testing.assert_equal(stored.set_coords(["x", "y"]), result.dataset)
        np.testing.assert_array_equal(stored["sd"], result.sd)
    chains = arviz.from_netcdf(folder / "result.nc")
    np.testing.assert_array_equal(chains.posterior["u"], result.estimate.chains)
    assert arviz.rhat(chains)["u"].shape == result.mean.shape


def test_vtu_holds_nodal_values_on_mixed_cells(saved):
    import meshio

    result, folder = saved
    grid, mesh = meshio.read(folder / "field.vtu"), result.problem.flow.mesh
    np.testing.assert_equal(
        grid.cells_dict, {"triangle": mesh.triangles, "quad": mesh.quadrilaterals}
    )
    np.testing.assert_array_equal(grid.points[:, :2], mesh.points)
    np.testing.assert_array_equal(grid.point_data["mean"], result.mean)


def test_vtu_holds_zones_as_cell_data(tmp_path, no_pictures):
    import meshio

    result = bare_result()
    result.save(tmp_path)
    stored = np.concatenate(meshio.read(tmp_path / "field.vtu").cell_data["sd"])
    np.testing.assert_array_equal(stored, result.sd[result.problem.flow.zone_of_cell])


def test_names_stay_text_in_a_spreadsheet(tmp_path, no_pictures):
    problem = made_up.problem()
    names = ("=1+1", "-3", 'a,"b"', "two\nlines", "Müller", "@home", "+1", "007")
    made_up.result(replace(problem, pressures=replace(problem.pressures, names=names))).save(
        tmp_path
    )
    with open(tmp_path / "fit.csv", encoding="utf-8", newline="") as file:
        stored = [row["name"] for row in csv.DictReader(file)]
    assert stored == ["'=1+1", "'-3", 'a,"b"', "two lines", "Müller", "'@home", "'+1", "007"]


@pytest.mark.parametrize("name", ["summary.json", "result.nc", "field.csv"])
def test_a_folder_that_holds_a_result_is_refused(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"already holds a result .{name}"):
        made_up.result().save(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_overwriting_removes_the_earlier_result_and_nothing_else(tmp_path, no_pictures):
    made_up.result().save(tmp_path)
    (tmp_path / "notes.csv").write_text("mine")
    bare_result().save(tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.glob("*.csv")} == {"field.csv", "fit.csv", "notes.csv"}
    assert len(Result.load(tmp_path).mean) == 3


def test_a_disk_that_fills_leaves_the_earlier_result_whole(saved, tmp_path, monkeypatch):
    folder = shutil.copytree(saved[1], tmp_path / "copy")
    write = Path.write_bytes

    def fill_up(path, content):
        if path.name.startswith(".fit."):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(RunError, match="the disk is full"):
        bare_result().save(folder, overwrite=True)
    assert contents(folder) == contents(saved[1])


def test_a_failed_picture_keeps_the_data_and_does_not_look_finished(saved, tmp_path):
    folder = shutil.copytree(saved[1], tmp_path / "copy")
    (folder / "field.png").unlink()
    (folder / "field.png").mkdir()
    with pytest.raises(RunError, match=r"field\.png"):
        bare_result().save(folder, overwrite=True)
    assert len(Result.load(folder).mean) == 3
    assert not (folder / "summary.json").exists()


def truncate(path):
    path.write_bytes(path.read_bytes()[:5000])


def flip_a_bit_of_the_mean(path):
    content = bytearray(path.read_bytes())
    content[content.index(np.array([-1.0, 0.5, 2.0]).tobytes())] ^= 1
    path.write_bytes(content)


def make_foreign(path):
    import xarray

    xarray.Dataset({"rain": ("day", [1.0, 2.0])}).to_netcdf(path, engine="h5netcdf")


def make_newer(path):
    import h5py

    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "holds no result.nc"),
        (truncate, "result.nc: is damaged"),
        (lambda path: path.write_text("x,y"), "is not a NetCDF-4 file"),
        (flip_a_bit_of_the_mean, "checksum does not match"),
        (make_foreign, "is not a result of elliptic-sfs"),
        (make_newer, "has format 2.*Install a newer version"),
    ],
)
def test_a_file_that_cannot_be_used_gets_one_message(tmp_path, spoil, message):
    spoil(Path(shutil.copyfile(SAMPLE, tmp_path / "result.nc")))
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path)


@pytest.mark.dolfinx
def test_a_script_that_imported_dolfinx_first_can_still_read_results():
    script = (
        "import sys; from mpi4py import MPI; import dolfinx.fem.petsc;"
        "from elliptic_sfs import Result; print(Result.load(sys.argv[1]).estimate.seed)"
    )
    done = subprocess.run([sys.executable, "-c", script, SAMPLE], capture_output=True, text=True)
    assert done.stdout.strip() == "7", done.stderr
