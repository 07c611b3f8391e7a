"""Coordinate reference systems. pyproj is imported only by a problem that names one."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.text import position

if TYPE_CHECKING:
    from pyproj import CRS

LONGITUDE_LATITUDE = "EPSG:4326"
DISTORTION = 0.02  # of lengths, above which a projection is unfit for the place


@cache
def parse_crs(text: str) -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(text).to_2d()
    except CRSError:
        raise InputError(
            f'the coordinate system {text[:60]!r} is not known; write a code such as "EPSG:25832"'
        ) from None


def projected_crs(text: str) -> str:
    """The system's EPSG code, or else its WKT. It must measure lengths."""
    crs = parse_crs(text)
    if not crs.is_projected:
        raise InputError(
            f"{crs.name} is not a projected system. Name one in metres or feet, such as the "
            "local UTM zone; files in longitude and latitude are then projected to it"
        )
    code = crs.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else crs.to_wkt()


def length_unit(crs: str) -> str:
    name = parse_crs(crs).axis_info[0].unit_name
    return "ft" if "foot" in name else {"metre": "m", "kilometre": "km"}.get(name, name)


def transform(points: Floats, source: str, target: str) -> Floats:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if parse_crs(source).equals(parse_crs(target), ignore_axis_order=True):
        return points
    try:
        change = Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except ProjError:
        raise InputError(
            f"{parse_crs(source).name} cannot be converted to {parse_crs(target).name}; if the "
            "coordinates are already in that, say so with crs beside the file's name"
        ) from None
    moved = np.column_stack(change.transform(*points.T.tolist()))
    for point in points[~np.isfinite(moved).all(axis=1)][:1]:
        raise InputError(
            f"{position(point)} is not a place in {parse_crs(source).name}; are x and y swapped, "
            "or in another system? Give theirs with crs beside the file's name"
        )
    # The last bits differ between machines, and would change the problem's fingerprint.
    return moved.round(4) if parse_crs(target).is_projected else moved


def could_be_degrees(points: Floats) -> bool:
    return bool(len(points) and (abs(points) <= (360, 90)).all())


def look_like_degrees(points: Floats) -> bool:
    """A small patch far from the origin. A model in local coordinates starts near its origin."""
    if not could_be_degrees(points):
        return False
    span = np.ptp(points, axis=0).max()
    return bool(span < 5 and abs(points).min(axis=0).max() > max(10 * span, 3))


def are_degrees_within(points: Floats, crs: str) -> bool:
    """Whether, as longitude and latitude, the points lie where the system is meant to be used."""
    if not could_be_degrees(points):
        return False
    if (area := parse_crs(crs).area_of_use) is None or area.east - area.west >= 360:
        return look_like_degrees(points)
    longitude, latitude = points.mean(axis=0)
    margin, width = 3.0, (area.east - area.west) % 360
    across = (longitude - area.west + margin) % 360 <= width + 2 * margin
    return bool(across and area.south - margin <= latitude <= area.north + margin)


def utm_zone(degrees: Floats) -> str:
    longitude, latitude = degrees.mean(axis=0)
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)}"


def distortion_warning(points: Floats, crs: str) -> str | None:
    """Web Mercator, or the wrong zone, stretches every length and so biases u."""
    from pyproj import Proj

    projection = Proj(parse_crs(crs))
    x, y = points.mean(axis=0)
    place = projection(x, y, inverse=True)
    if not np.isfinite(place).all():
        return f"The mesh is not a place in {parse_crs(crs).name}; is that the right crs?"
    factors = projection.get_factors(*place)
    scale = max(factors.tissot_semimajor, factors.tissot_semiminor, key=lambda s: abs(s - 1))
    if abs(scale - 1) <= DISTORTION:
        return None
    return (
        f"At the mesh, {parse_crs(crs).name} scales lengths by {scale:.3g}. Use a local system, "
        f'such as crs = "{utm_zone(np.array([place]))}".'
    )
