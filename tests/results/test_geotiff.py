"""A result on the map, as GDAL and xarray see it."""

import json
from dataclasses import replace

import made_up
import numpy as np
import pyproj
import pytest
import rasterio
import xarray

from elliptic_sfs import InputError, Result
from elliptic_sfs.forward.flow import Source
from elliptic_sfs.model.problem import Units
from elliptic_sfs.results.geotiff import encode_geotiff

EXTENT = (500_003, 501_003, 5_400_007, 5_400_607)
LOCAL = pyproj.CRS("+proj=tmerc +lon_0=9.3 +x_0=5e5 +ellps=GRS80").to_wkt()


def problem(crs="EPSG:25832", **changes):
    mesh = made_up.mixed_mesh((9, 9), EXTENT, hole=changes.pop("hole", True))
    return made_up.problem(mesh, crs=crs, **{"units": Units("m", "d")} | changes)


def read(result, folder):
    """The open file, and the coordinates of its pixels' centres from the mesh's corner."""
    (folder / "field.tif").write_bytes(encode_geotiff(result))
    image = rasterio.open(folder / "field.tif")
    columns, rows = np.meshgrid(np.arange(image.width) + 0.5, np.arange(image.height) + 0.5)
    a, _, left, _, e, top = image.transform[:6]
    return image, left + a * columns - EXTENT[0], top + e * rows - EXTENT[2]


@pytest.mark.parametrize("crs", ["EPSG:25832", LOCAL])
def test_gdal_finds_each_value_at_its_place(tmp_path, crs):
    made = problem(crs)
    x, y = (made.coordinates - EXTENT[::2]).T
    result = made_up.result(made, mean=x / 1000, sd=y / 600)
    image, x, y = read(result, tmp_path)
    to_file = pyproj.Transformer.from_crs(crs, image.crs.to_wkt(), always_xy=True)
    np.testing.assert_allclose(to_file.transform(*EXTENT[::2]), EXTENT[::2], rtol=0, atol=1e-3)
    assert image.descriptions == ("mean", "sd", "transmissivity", "head")
    assert image.units[2:] == ("m2/d", "m")
    mean, sd = image.read([1, 2], masked=True)
    in_hole = (abs(x - 500) < 250) & (abs(y - 300) < 150)
    np.testing.assert_array_equal(
        ~mean.mask, (abs(x - 500) <= 500) & (abs(y - 300) <= 300) & ~in_hole
    )
    assert max(abs(mean - x / 1000).max(), abs(sd - y / 600).max()) < 1e-6


def test_the_head_is_that_of_the_mean_field_and_zones_are_flat(tmp_path):
    made = problem(hole=False, zones=2)
    made = replace(made, flow=replace(made.flow, source=Source()))
    result = made_up.result(made, mean=np.log([4.0, 4.0]), sd=np.array([1.0, 2.0]))
    image, x, _ = read(result, tmp_path)
    _, sd, transmissivity, head = image.read(masked=True)
    assert abs(head - (1 + 0.1 * x / 4)).max() < 1e-4
    assert np.unique(sd.compressed()).tolist() == [1, 2]
    expected = np.sort(result.estimate.quantities["permeability"].value)
    np.testing.assert_allclose(np.unique(transmissivity.compressed()), expected, rtol=1e-6)


def test_a_saved_result_carries_its_crs_and_units(tmp_path):
    units = Units("<$m^$", "d&")
    made_up.result(problem(units=units)).save(tmp_path)
    assert "field.tif" in json.loads((tmp_path / "summary.json").read_text())["files"]
    with rasterio.open(tmp_path / "field.tif") as image:
        assert image.units[2] == "<$m^$2/d&"
    with xarray.open_dataset(tmp_path / "result.nc", engine="h5netcdf") as stored:
        assert set(stored["mean"].coords) == {"x", "y"}
        assert pyproj.CRS.from_cf(stored[stored["sd"].grid_mapping].attrs).to_epsg() == 25832
        assert stored["x"].units == stored["pressure_value"].units == units.length
    loaded = Result.load(tmp_path)
    assert (loaded.problem.crs, loaded.problem.units) == ("EPSG:25832", units)
    assert loaded.plot().axes[0].get_xlabel() == "x (<$m^$)"

    made_up.result(problem(None)).save(tmp_path, overwrite=True)
    assert not (tmp_path / "field.tif").exists()


def test_a_users_own_field_tif_is_not_overwritten(tmp_path):
    (tmp_path / "field.tif").write_text("mine")
    with pytest.raises(InputError, match=r"field\.tif"):
        made_up.result(problem()).save(tmp_path)
