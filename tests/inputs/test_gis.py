"""Outlines, features and coordinate systems in a problem file."""

import json
import shutil
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from problem_texts import REPOSITORY, write_problem
from properties import quick
from pyproj import Transformer

from elliptic_sfs import InputError, load_problem
from elliptic_sfs.mesh.mesh import cell_geometry
from elliptic_sfs.model.posterior import create_posterior

UTM, ORIGIN = "EPSG:25832", np.array([500_000.0, 5_400_000.0])
CRS = f'crs = "{UTM}"'
AQUIFER = shapely.box(0, 0, 1000, 600) - shapely.box(100, 100, 300, 200)
RIVER = shapely.LineString([(800, -50), (800, 650)])
RIVER_HELD = 'where = { file = "r.geojson" }\npressure = 0'
WELLS = "x,y,head\n500400,5400300,1\n500900,5400300,1\n"


def placed(shape, crs=UTM):
    change = Transformer.from_crs(UTM, crs, always_xy=True).transform
    return shapely.transform(shape, lambda points: np.column_stack(change(*(points + ORIGIN).T)))


def geojson(*shapes, crs=UTM, **attributes):
    features = [
        {
            "type": "Feature",
            "properties": {key: values[at] for key, values in attributes.items()},
            "geometry": (placed(shape, crs) if crs else shape).__geo_interface__,
        }
        for at, shape in enumerate(shapes)
    ]
    declared = {"crs": {"type": "name", "properties": {"name": crs}}}
    plain = crs in (None, "EPSG:4326")
    return json.dumps(
        {"type": "FeatureCollection", "features": features} | ({} if plain else declared)
    )


def write_layer(path, shapes, crs=UTM, layer=None, **attributes):
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb([placed(shape, crs) for shape in shapes]),
        [np.array(values) for values in attributes.values()],
        list(attributes),
        layer=layer,
        geometry_type=shapes[0].geom_type,
        crs=crs,
    )


def held(problem):
    """The ends of the edges that hold a pressure, from the origin."""
    return problem.flow.mesh.points[problem.flow.pressure_edges] - ORIGIN


def length(ends):
    return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()


@pytest.fixture
def load(tmp_path):
    def load(outline='"a.geojson"', files=None, **changes):
        sections = {"top": CRS, "mesh": f"outline = {outline}\nspacing = 100", "wells": WELLS}
        files = {"a.geojson": geojson(AQUIFER), "r.geojson": geojson(RIVER)} | (files or {})
        return load_problem(write_problem(tmp_path, files=files, **sections | changes))

    return load


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:31467"])
@pytest.mark.parametrize("kind", ["geojson", "shp", "zip", "gpkg", "csv"])
def test_an_outline_from_any_file_in_any_system(load, tmp_path, kind, crs):
    outline = f'"b.{kind}"'
    if kind == "geojson":
        (tmp_path / "b.geojson").write_text(geojson(AQUIFER, crs=crs), "utf-16")
    elif kind == "csv":
        rows = "".join(f"{x},{y}\n" for x, y in shapely.get_coordinates(placed(AQUIFER, crs)))
        (tmp_path / "b.csv").write_text(f"x,y\n{rows}")
        outline = f'{{ file = "b.csv", crs = "{crs}" }}'
    else:
        write_layer(tmp_path / f"b.{kind.replace('zip', 'shp')}", [AQUIFER], crs)
    if kind == "zip":
        parts = list(tmp_path.glob("b.*"))
        with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name.upper()}")
    problem = load(outline)
    mesh = problem.flow.mesh
    assert cell_geometry(mesh)[0].sum() == pytest.approx(580_000, rel=1e-4)
    np.testing.assert_allclose(mesh.points.min(axis=0), ORIGIN, rtol=0, atol=0.01)
    assert (problem.crs, problem.warnings) == (UTM, ())


@pytest.mark.parametrize(
    "mesh",
    [
        'outline = "box.geojson"\nspacing = 50',
        "nodes = [21, 4]\nextent = [5e5, 501e3, 54e5, 5400600]",
    ],
)
def test_a_river_inside_the_mesh_holds_its_pressure(load, mesh):
    problem = load(
        mesh=mesh,
        source="constant = 1e-5",
        boundary='where = { file = "r.geojson" }\npressure = 7',
        files={"box.geojson": geojson(AQUIFER.envelope)},
    )
    assert (held(problem)[..., 0] == 800).all()
    assert length(held(problem)) == pytest.approx(600)
    found = create_posterior(problem).solver.predict(np.zeros((1, problem.flow.unknowns)))[0]
    # Between a closed side and the river, p = 7 + F (L^2 - x^2) / 2.
    np.testing.assert_allclose(found - 7, [5e-6 * (800**2 - 400**2), 5e-6 * 30_000], rtol=0.02)


def test_features_are_picked_by_attribute_and_layer(load, tmp_path):
    bank = shapely.LineString([(0, 0), (0, 450)])
    write_layer(tmp_path / "g.gpkg", [AQUIFER], layer="aquifer")
    write_layer(tmp_path / "g.gpkg", [RIVER, bank], layer="rivers", order=[1, 2])
    where = 'where = { file = "g.gpkg", layer = "Rivers", select = { order = 2 } }\npressure = 0'
    problem = load('{ file = "g.gpkg", layer = "aquifer" }', boundary=where)
    assert (abs(held(problem)[..., 0]).max(), length(held(problem))) == (0, 450)
    with pytest.raises(InputError, match="layers aquifer, rivers; choose one"):
        load('"g.gpkg"')
    with pytest.raises(InputError, match=r"select: unknown order '3'\. Choose from: 1, 2"):
        load(boundary=where.replace("= 2", "= 3"))


def test_a_polygon_picks_the_boundary_within_it(load):
    files = {
        "lake.geojson": geojson(shapely.box(100, 100, 300, 200), shapely.box(950, -9, 1100, 70))
    }
    problem = load(files=files, boundary='where = { file = "lake.geojson" }\npressure = 0')
    assert length(held(problem)) == pytest.approx(600 + 50 + 70, abs=0.1)


def test_levels_are_interpolated_along_a_drawn_river(load):
    files = {"r.csv": "x,y,stage\n500800,5400000,10\n500800,5400600,16\n"}
    problem = load(files=files, boundary='where = { file = "r.csv" }\npressure = "r.csv"')
    np.testing.assert_allclose(problem.flow.pressure_values, 10 + held(problem)[..., 1] / 100)


def test_rivers_that_meet_may_differ(load):
    branch = shapely.LineString([(400, 300), (795, 300), (797, 400)])
    boundary = [f'where = {{ file = "{n}.geojson" }}\npressure = {p}' for n, p in ("r0", "b1")]
    problem = load(files={"b.geojson": geojson(branch)}, boundary=boundary)
    assert "entries 1 and 2 share 1 edge" in problem.warnings[0]
    with pytest.raises(InputError, match=r"\(r.geojson\) and 2 \(b.geojson\) set different"):
        load(files={"b.geojson": geojson(RIVER)}, boundary=boundary)


def test_a_line_too_short_for_the_mesh_gives_a_warning(load):
    lines = [shapely.LineString([(500, y), (503, y)]) for y in (300, 900)]
    problem = load(files={"r.geojson": geojson(RIVER, *lines)}, boundary=RIVER_HELD)
    (warning,) = problem.warnings
    assert "(500500, 5400300) is too short for a spacing of 100" in warning


def test_zones_from_polygons(load):
    boxes = [(500, -9, 1009, 609), (600, 200, 700, 400), (-9, 500, 500, 609), (2e3, 0, 3e3, 9)]
    files = {
        "z.geojson": geojson(
            *(shapely.box(*b) for b in boxes), rock=["sand", "clay", "sand", "far"]
        )
    }
    problem = load(files=files, parameters='zones = { file = "z.geojson", by = "rock" }')
    flow = problem.flow
    assert list(flow.mesh.cell_groups) == ["sand", "clay", "elsewhere"]
    areas = np.bincount(flow.zone_of_cell, cell_geometry(flow.mesh)[0])
    np.testing.assert_allclose(areas, [330_000, 20_000, 230_000])
    assert "left out 1 zone with no cell" in problem.warnings[0]


def test_zones_from_a_table_of_vertices(load):
    corners = {"sand": [(0, 0), (50, 0), (0, 50)], "clay": [(500, 0), (900, 0), (900, 300)]}
    rows = [f"{name},{x + 5e5},{y + 54e5}\n" for name in corners for x, y in corners[name]]
    flow = load(files={"z.csv": "zone,x,y\n" + "".join(rows)}, parameters='zones = "z.csv"').flow
    areas = np.bincount(flow.zone_of_cell, cell_geometry(flow.mesh)[0])
    np.testing.assert_allclose(areas[:2], [1_250, 60_000])


def test_a_hole_drawn_as_a_polygon_of_its_own_gives_a_warning(load):
    problem = load(files={"a.geojson": geojson(AQUIFER.envelope, shapely.box(100, 100, 300, 200))})
    assert "(500200, 5400150) lies within another" in problem.warnings[0]


def test_wells_from_points(load, tmp_path):
    points = [shapely.Point(400, 300), shapely.Point(900, 300)]
    write_layer(tmp_path / "w.shp", points, "EPSG:4326", head=[3.5, np.nan], x=[0, 0], rate=[-1, 0])
    problem = load(observations='file = "w.shp"\nnoise_sd = 1', source='wells = "w.shp"')
    np.testing.assert_allclose(problem.pressures.points - ORIGIN, [[400, 300]], atol=1e-3)
    assert problem.flow.source.wells[:, 2].tolist() == [-1, 0]
    assert "dropped 1 row with no reading (row 2)" in problem.warnings[0]
    (tmp_path / "w.dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf file"):
        load(source='wells = "w.shp"')


@pytest.mark.parametrize("titles", ["Longitude,Latitude", "dec_long_va,dec_lat_va", "x,y"])
def test_degrees_are_projected(load, titles):
    x, y = placed(shapely.Point(400, 300), "EPSG:4326").coords[0]
    problem = load(wells=f"{titles},head\n{x},{y},1\n")
    np.testing.assert_allclose(problem.pressures.points - ORIGIN, [[400, 300]], atol=1e-3)
    assert "converted from WGS 84" in problem.notes[0]


def test_degrees_with_no_crs(load):
    site = {"top": "", "mesh": "nodes = [3, 3]\nextent = [6.5, 6.6, 60, 60.1]"}
    with pytest.raises(InputError, match=r'degrees are not lengths.*crs = "EPSG:32632"'):
        load(wells="lon,lat,head\n6.55,60.05,1\n", **site)
    wells = "x,y,head\n6.55,60.05,1\n"
    assert "look like longitude and latitude" in load(wells=wells, **site).warnings[0]
    assert load(wells=wells, **site | {"top": 'units = {length="km", time="d"}'}).warnings == ()
    with pytest.raises(InputError, match=r"mesh\.extent is in degrees"):
        load(wells=wells, **site | {"top": CRS})


def test_a_unit_square_is_not_degrees(load):
    files = {"a.geojson": geojson(shapely.box(0, 0, 1, 1), crs=None)}
    problem = load(top="", mesh='outline = "a.geojson"', files=files, wells="x,y,p\n.5,.5,1\n")
    assert (problem.warnings, problem.crs) == ((), None)


def test_a_projection_that_stretches_lengths_gives_a_warning(load):
    problem = load(top="crs = 3857", observations=f'file = "wells.csv"\nnoise_sd = 1\n{CRS}')
    assert "scales lengths by 1.5" in problem.warnings[0]


BOW_TIE = shapely.Polygon([(0, 0), (1000, 600), (1000, 0), (0, 600)])


@pytest.mark.parametrize(
    ("shapes", "changes", "message"),
    [
        ({"a": geojson(BOW_TIE)}, {}, r"a.geojson: .*crosses itself at \(500500, 5400300\)"),
        ({"a": geojson(RIVER)}, {}, "a line that ends at .*, where a polygon is needed"),
        ({"a": geojson(shapely.Point(0, 0))}, {}, "a point, where a polygon is needed"),
        ({"a": geojson(AQUIFER)[:-9]}, {}, "line 1: not valid JSON"),
        ({"a": geojson()}, {}, "no feature"),
        ({"a": geojson(AQUIFER, crs="EPSG:4326")}, {"top": ""}, "degrees are not lengths"),
        ({"r": geojson(RIVER, crs="EPSG:31467")}, {"top": "", "boundary": RIVER_HELD}, "set crs"),
        (
            {"r": geojson(shapely.LineString([(0, 900), (9, 900)]))},
            {"boundary": RIVER_HELD},
            "no edge",
        ),
        (
            {"r": geojson(shapely.box(500, 300, 600, 400))},
            {"boundary": RIVER_HELD},
            "a hole in the",
        ),
        ({}, {"boundary": RIVER_HELD.replace("pressure", "flux")}, "inside the mesh"),
        (
            {"z": geojson(shapely.box(0, 0, 600, 600), shapely.box(400, 0, 1000, 600))},
            {"parameters": 'zones = "z.geojson"'},
            "the zones '1' and '2' overlap",
        ),
        (
            {"r": geojson(shapely.LineString([(0, 0), (0, 600), (700, 0)]))},
            {
                "boundary": RIVER_HELD,
                "mesh": "nodes = [21, 21]\nextent = [5e5, 501e3, 54e5, 5400600]",
            },
            "no edge of the mesh follows the line at",
        ),
        ({}, {"top": "crs = 4326"}, "crs: WGS 84 is not a projected system"),
        ({}, {"top": 'crs = "UTM 32"'}, "crs: the coordinate system 'UTM 32' is not known"),
        ({}, {"top": f'{CRS}\nunits = {{ length = "ft", time = "d" }}'}, "but the crs is in m"),
        ({}, {"mesh": 'outline = "a.geojson"\nspacing = 1'}, "past the limit"),
        ({}, {"mesh": "nodes = [3, 3]\nspacing = 1"}, "spacing goes with an outline"),
        ({}, {"wells": "x,y,p\n500200,5400150,1\n"}, "row 2: .* outside the mesh, by 50"),
    ],
)
def test_mistakes_are_named(load, shapes, changes, message):
    with pytest.raises(InputError, match=message):
        load(files={f"{name}.geojson": text for name, text in shapes.items()}, **changes)


@pytest.mark.parametrize("name", ["b.shp", "b.gpkg"])
def test_a_file_that_is_cut_short_is_named(load, tmp_path, name):
    write_layer(tmp_path / name, [AQUIFER, shapely.box(1000, 0, 1200, 600)])
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(0.8 * len(content))])
    with pytest.raises(InputError, match=f"{name}: the file is damaged"):
        load(f'"{name}"')


@quick(80)
@given(st.integers(0, 480), st.integers(0, 3), st.sampled_from(["", "[", "]", "1", "e9", "null"]))
def test_damaged_geojson_gives_a_mesh_or_a_message(load, start, cut, patch):
    text = geojson(AQUIFER)
    try:
        problem = load(files={"a.geojson": text[:start] + patch + text[start + cut :]})
    except InputError:
        return
    assert cell_geometry(problem.flow.mesh)[0].min() > 0


def test_the_second_format_still_reads_the_same():
    problem = load_problem(REPOSITORY / "tests" / "samples" / "problem-format-2")
    flow = problem.flow
    assert (problem.crs, problem.units.transmissivity, problem.warnings) == (UTM, "m2/d", ())
    assert problem.pressures.values.tolist() == [50.75, 50.25]
    np.testing.assert_allclose(problem.pressures.points[1], [500_514.48, 5_400_443.2], 0, atol=0.1)
    areas = np.bincount(flow.zone_of_cell, cell_geometry(flow.mesh)[0])
    np.testing.assert_allclose(areas, [90_000, 510_000])
    assert length(held(problem)) == pytest.approx(600)
    assert length(flow.mesh.points[flow.flux_edges]) == pytest.approx(400, abs=0.1)


def test_a_moved_problem_keeps_its_fingerprint(tmp_path):
    shutil.copytree(REPOSITORY / "data" / "valley", tmp_path / "moved")
    moved, valley = load_problem(tmp_path / "moved"), load_problem(REPOSITORY / "data" / "valley")
    assert (moved.fingerprint, moved.warnings) == (valley.fingerprint, ())
