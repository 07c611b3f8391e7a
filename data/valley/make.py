"""Makes the valley's GIS files and tables: python data/valley/make.py"""

import json
from pathlib import Path

import numpy as np
import shapely
from scipy.stats import qmc

from elliptic_sfs import load_problem
from elliptic_sfs.base.csv_text import csv_text
from elliptic_sfs.inputs.gis.crs import LONGITUDE_LATITUDE, transform
from elliptic_sfs.model.synthetic import simulate

HERE = Path(__file__).parent
ORIGIN = np.array([500_000.0, 5_400_000.0])


def write_shape(name: str, shape: shapely.Geometry) -> None:
    degrees = shapely.transform(
        shape, lambda points: transform(points, "EPSG:25832", LONGITUDE_LATITUDE).round(6)
    )
    feature = {"type": "Feature", "properties": {}, "geometry": degrees.__geo_interface__}
    document = {"type": "FeatureCollection", "features": [feature]}
    (HERE / name).write_text(json.dumps(document) + "\n")


def write_table(name: str, prefix: str, points: np.ndarray, heads: np.ndarray) -> None:
    names = [f"{prefix}{number}" for number in range(1, len(points) + 1)]
    x, y = points.round().T
    (HERE / name).write_text(csv_text(name=names, easting=x, northing=y, head=heads.round(2)))


def main() -> None:
    turn = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    radius = 1 + 0.08 * np.sin(3 * turn) + 0.05 * np.cos(7 * turn)
    rim = np.column_stack([2500 * radius * np.cos(turn), 1200 * radius * np.sin(turn)])
    outcrop = shapely.Point(ORIGIN + np.array([1400, 1850])).buffer(200, quad_segs=4)
    outline = shapely.Polygon(ORIGIN + rim + (2500, 1200)) - outcrop
    along = np.linspace(-200, 5200, 61)
    course = ORIGIN + np.column_stack([along, 1100 + 0.06 * along + 220 * np.sin(along / 520)])
    write_shape("outline.geojson", shapely.geometry.polygon.orient(outline))
    write_shape("river.geojson", shapely.LineString(course))
    write_table("gauges.csv", "G", course[[4, 30, 56]], np.array([214.0, 212.2, 211.0]))

    wells = ORIGIN + qmc.Halton(2, seed=1).random(100) * (5000, 2400)
    room = outline.buffer(-80) - shapely.LineString(course).buffer(120)
    wells = wells[shapely.contains_xy(room, *wells.T)][:30]
    write_table("wells.csv", "W", wells, np.zeros(len(wells)))
    made = simulate(load_problem(HERE), None, np.random.default_rng(1))
    write_table("wells.csv", "W", wells, made.problem.pressures.values)


if __name__ == "__main__":
    main()
