"""Set up the Wood River Valley aquifer, Idaho, from 99 real wells and the alluvium's outline.

    pip install gmsh shapely
    python benchmarks/wood_river.py FILES OUT
    elliptic-sfs check OUT/problem.toml

FILES holds wood_river_2006-10.csv and wood_river_outline.csv, from the USGS package wrv (CC0; heads
measured by the Idaho Department of Water Resources). They give no recharge, boundary conditions or
errors. The assumptions are written into the problem file. They make a fair trial of the product,
not a model of the valley to rely on.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import gmsh
import numpy as np
import shapely

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.meshes.mesh_file import gmsh_text, read_mesh
from elliptic_sfs.inputs.problem_folder import points_csv, write_new_files
from elliptic_sfs.inputs.readings import PRESSURE_NAMES
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.tables.table import Table, read_table
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges

WELLS, OUTLINE = "wood_river_2006-10.csv", "wood_river_outline.csv"

FAN_NORTHING = 1_360_500.0  # south of this the valley opens into a fan, which is kept whole
REACH = 1_600.0  # north of it, alluvium farther than this from every well is cut off
SPACING_VALLEY, SPACING_FAN = 750.0, 1_300.0

# The highest well of each valley that has wells, and the head gradient assumed above it.
VALLEY_HEADS = {"86": 0.011} | dict.fromkeys(("87", "92", "80", "79", "55", "54", "66", "46"), 0.02)
# Where the two streams leave the fan: x, y and head.
OUTLETS = ((2_473_300.0, 1_347_000.0, 1_475.0), (2_496_200.0, 1_344_500.0, 1_428.0))
OUTLET_RADIUS = 700.0

PROBLEM = f"""\
# Wood River Valley, October 2006, in metres and days. exp(u) is the transmissivity.
# Assumed: one layer, steady flow, and a transmissivity that does not depend on the head.
# Not modelled: the river, the springs, pumping, and the confined aquifer under the fan.
name = "Wood River Valley"

[mesh]
file = "mesh.msh"  # the alluvium, with its valleys cut off {REACH:.0f} m past the last well

[source]
constant = 0.0004  # net recharge from rain and irrigation, about 150 mm a year

# Heads on the cuts continue the nearest well's head uphill, by 1.1% in the main valley and 2% in
# side valleys, so nine readings are used twice. The bedrock and all other cuts are closed.
[[boundary]]
where = "valleys"
pressure = "valley_heads.csv"

[[boundary]]
where = "outlets"  # the two low corners of the fan, at heads continued from nearby wells
pressure = "outlet_heads.csv"

# Sand and gravel: 1,000 m2/day, 19 times in 20 within a factor of 7. With heads fixed at both
# ends, the data say much about contrasts in transmissivity and little about its overall level.
[prior]
kernel = "matern32"
mean = 6.9
variance = 1.0
length = 3000.0

# A tape reads to a centimetre. Nearly all of this error is the model's: the flows left out above,
# wells of different depths, and cells some hundreds of metres long on a slope of 1%.
[observations]
file = "{WELLS}"
noise_sd = 5.0

[results]
threshold = 6.9
"""


def model_area(outline: shapely.Polygon, wells: Table) -> tuple[shapely.Polygon, list]:
    """The simplified area that is meshed, and the lines where it cuts across valleys."""
    west, south, east, _ = outline.bounds
    points = shapely.MultiPoint(wells.points)
    window = points.buffer(REACH) | shapely.box(west - 1, south - 1, east + 1, FAN_NORTHING)
    window = window.buffer(REACH / 2).buffer(-REACH / 2)
    area = max(shapely.get_parts(outline & window), key=lambda part: part.area)
    cuts = shapely.get_parts(shapely.line_merge(outline & window.boundary))
    # The margin keeps every well inside, however the outline is straightened.
    area = shapely.Polygon((area | points.buffer(150)).exterior).simplify(120)
    return area, [cut for cut in cuts if cut.distance(area) < 1]


def triangulate(area: shapely.Polygon) -> Mesh:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    shapes = gmsh.model.geo
    corners = [shapes.addPoint(x, y, 0, SPACING_FAN) for x, y in area.exterior.coords[:-1]]
    lines = [shapes.addLine(a, b) for a, b in zip(corners, np.roll(corners, -1), strict=True)]
    shapes.addPlaneSurface([shapes.addCurveLoop(lines)])
    shapes.synchronize()
    gmsh.model.mesh.setSizeCallback(
        lambda dim, tag, x, y, z, size: SPACING_FAN if y < FAN_NORTHING else SPACING_VALLEY
    )
    gmsh.model.mesh.generate(2)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(str(path := Path(folder) / "mesh.msh"))
        gmsh.finalize()
        return read_mesh(path, [])


def problem_files(folder: Path) -> dict[str, str | bytes]:
    wells = read_table(folder, TableOptions(file=WELLS), PRESSURE_NAMES)
    outline = shapely.Polygon(read_table(folder, TableOptions(file=OUTLINE)).points).buffer(0)
    area, cuts = model_area(outline, wells)
    mesh = triangulate(area)
    edges = boundary_edges(mesh)
    middles = mesh.points[edges].mean(axis=1)

    chosen, heads = [], []
    for cut in cuts:
        distances = cut.distance(shapely.points(wells.points))
        well = distances.argmin()
        if gradient := VALLEY_HEADS.get(wells.names[well]):
            chosen.append(cut.centroid.distance(shapely.points(middles)).argmin())
            heads.append(round(wells.numbers["value"][well] + gradient * distances[well]))
    mesh.edge_groups["valleys"] = edges[chosen]

    outlets = np.array(OUTLETS)
    offsets = np.linalg.norm(middles[:, None] - outlets[:, :2], axis=2)
    mesh.edge_groups["outlets"] = edges[offsets.min(axis=1) < OUTLET_RADIUS]
    return {
        WELLS: (folder / WELLS).read_bytes(),
        "mesh.msh": gmsh_text(mesh),
        "valley_heads.csv": points_csv(middles[chosen], {"head": np.array(heads)}),
        "outlet_heads.csv": points_csv(middles[offsets.argmin(axis=0)], {"head": outlets[:, 2]}),
        "problem.toml": PROBLEM,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, help="the folder of the two Wood River files")
    parser.add_argument("out", type=Path, help="a folder for the mesh and the problem file")
    arguments = parser.parse_args()
    try:
        write_new_files(arguments.out, problem_files(arguments.files))
    except InputError as error:
        sys.exit(f"error: {error}")
    print(f"Wrote {arguments.out / 'problem.toml'}")


if __name__ == "__main__":
    main()
