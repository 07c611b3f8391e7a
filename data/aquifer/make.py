"""Make meshes/aquifer.msh and the tables in this folder. Needs `pip install gmsh`."""

from pathlib import Path

import gmsh
import numpy as np

from elliptic_sfs.base.csv_text import csv_text
from elliptic_sfs.inputs.meshes.mesh_file import read_mesh
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.mesh.locate import locate, nearest_edges
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges
from elliptic_sfs.model.synthetic import simulate

HERE = Path(__file__).parent
MESH = HERE.parent.parent / "meshes" / "aquifer.msh"
ORIGIN = np.array([500_000.0, 6_000_000.0])
SPACING = 215.0

# Anticlockwise; each curve starts where the last one ends.
OUTLINE = {
    "south": [(250, 450), (900, 250), (1700, 380), (2600, 100), (3600, 300)],
    "river": [(3600, 300), (3950, 900), (3800, 1550), (4050, 2200), (3850, 2700)],
    "north": [(3850, 2700), (3000, 2650), (2200, 2250), (1200, 2200), (300, 1750)],
    "mountain front": [(300, 1750), (50, 1300), (60, 850), (250, 450)],
}
OUTCROP = [(1450, 1150), (1700, 1050), (1900, 1250), (1750, 1480), (1500, 1420)]
RIVER_STAGES = [100.0, 100.3, 100.7, 101.1, 101.4]


def write_mesh() -> None:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.geo
    places = dict.fromkeys(place for curve in [*OUTLINE.values(), OUTCROP] for place in curve)
    tags = {place: shapes.addPoint(*(ORIGIN + place), 0, SPACING) for place in places}
    curves = {
        name: shapes.addSpline([tags[place] for place in curve])
        for name, curve in (OUTLINE | {"outcrop": [*OUTCROP, OUTCROP[0]]}).items()
    }
    outer = shapes.addCurveLoop([curves[name] for name in OUTLINE])
    surface = shapes.addPlaneSurface([outer, shapes.addCurveLoop([curves["outcrop"]])])
    shapes.synchronize()
    for name, curve in curves.items():
        gmsh.model.addPhysicalGroup(1, [curve], name=name)
    gmsh.model.addPhysicalGroup(2, [surface], name="alluvium")
    gmsh.model.mesh.generate(2)
    gmsh.write(str(MESH))
    gmsh.finalize()


def place_wells(mesh: Mesh, count: int, rng: np.random.Generator) -> np.ndarray:
    """At random, but away from the boundary and from each other."""
    points = rng.uniform(mesh.points.min(axis=0), mesh.points.max(axis=0), (2000, 2)).round()
    clearance = nearest_edges(mesh.points[boundary_edges(mesh)], points)[2]
    wells: list[np.ndarray] = []
    for point in points[(locate(mesh, points) >= 0) & (clearance > 80)]:
        if all(np.linalg.norm(point - well) > 350 for well in wells):
            wells.append(point)
    return np.array(wells[:count])


def main() -> None:
    write_mesh()
    mesh, rng = read_mesh(MESH, []), np.random.default_rng(3)
    wells = place_wells(mesh, 25, rng)
    names = np.array([f"W{number:02}" for number in range(1, len(wells) + 1)])
    sd = np.where(np.arange(len(wells)) % 3 == 2, 0.5, 0.25)  # every third was not surveyed
    x, y = wells.T
    tested = slice(0, 4)

    def write_tables(heads: np.ndarray, tests: np.ndarray, truth: np.ndarray) -> None:
        river = ORIGIN + OUTLINE["river"]
        tables = {
            "river": csv_text(easting=river[:, 0], northing=river[:, 1], head=RIVER_STAGES),
            "wells": csv_text(well=names, easting=x, northing=y, head=heads.round(2), sd=sd),
            "pumping_tests": csv_text(
                well=names[tested], easting=x[tested], northing=y[tested], u=tests.round(2)
            ),
            "truth": csv_text(
                x=mesh.points[:, 0].round(2), y=mesh.points[:, 1].round(2), u=truth.round(4)
            ),
        }
        for name, text in tables.items():
            (HERE / f"{name}.csv").write_text(text)

    # Blank readings first, so that the problem file loads and can be simulated.
    write_tables(np.zeros(len(wells)), np.zeros(len(wells))[tested], np.zeros(len(mesh.points)))
    made = simulate(load_problem(HERE), None, rng, refinements=2).problem
    write_tables(made.pressures.values, made.direct.values, made.truth)


if __name__ == "__main__":
    main()
