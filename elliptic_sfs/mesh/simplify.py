"""Dropping the vertices that a mesh cannot resolve (Douglas and Peucker, 1973)."""

import re
from itertools import pairwise

import numpy as np
import shapely

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.mesh.locate import ROUNDING, project_to_edges
from elliptic_sfs.mesh.mesh import cross

AREA_ERROR = 0.002  # the share of the area that simplifying may add or lose
LONG_EDGE = 5.5  # tolerances; a vertex between two such edges costs no small cell, so it stays


def kept_vertices(line: Floats, tolerance: float) -> Bools:
    """Which vertices to keep so that the line moves by at most `tolerance`. Its ends stay."""
    is_long = np.linalg.norm(np.diff(line, axis=0), axis=1) >= LONG_EDGE * tolerance
    keep = np.concatenate([[True], is_long[:-1] & is_long[1:], [True]])
    chords = list(pairwise(np.flatnonzero(keep).tolist()))
    while chords:
        start, end = chords.pop()
        if end - start < 2:
            continue
        vertex, distance = _farthest(line, start, end)
        if distance <= tolerance:
            room = np.linalg.norm(line[start:end, None] - line[[start, end]], axis=2).min(axis=1)
            if room.max() < LONG_EDGE * tolerance:
                continue
            vertex = start + int(room.argmax())
        keep[vertex] = True
        chords += [(start, vertex), (vertex, end)]
    return keep


def _farthest(line: Floats, start: int, end: int) -> tuple[int, float]:
    distances = project_to_edges(line[[start, end]], line[start + 1 : end])[1]
    return start + 1 + int(distances.argmax()), float(distances.max())


def simplify_outline(
    outline: shapely.Geometry, tolerance: float, wells: Floats
) -> shapely.Geometry:
    """A valid outline of nearly the same area, which holds every well that the given one does.

    Holes and islands no wider than `tolerance` either way are dropped, unless a well is on one.
    """
    size = np.ptp(shapely.get_coordinates(outline), axis=0).max()
    shapely.prepare(outline)
    sites = shapely.points(wells)
    sites = sites[shapely.dwithin(outline, sites, ROUNDING * size)]
    allowed = shapely.distance(outline, sites) + 1e-9 * size
    rings = _Rings(outline, tolerance, sites)
    area = rings.polygons(np.ones_like(rings.keep)).area
    while True:
        simple = rings.polygons(rings.keep)
        if (crossing := invalid_place(simple)) is not None:
            is_changed = rings.restore_crossing(crossing)
        elif len(lost := sites[shapely.distance(simple, sites) > allowed]):
            is_changed = rings.restore_well(shapely.get_coordinates(lost)[0], tolerance)
        else:
            error = simple.area - area
            is_changed = abs(error) > AREA_ERROR * area and rings.restore_area(error)
        if not is_changed:
            return simple


def invalid_place(shape: shapely.Geometry) -> Floats | None:
    """A point at which a polygon crosses itself or is otherwise not valid."""
    found = re.search(r"\[(\S+) ([^\s\]]+)", shapely.is_valid_reason(shape))
    return np.array(found.groups(), dtype=np.float64) if found else None


class _Rings:
    """All rings end to end, each closed and with the inside on its left."""

    def __init__(self, outline: shapely.Geometry, tolerance: float, sites: Floats) -> None:
        def is_resolved(ring: shapely.Geometry) -> bool:
            return bool(np.ptp(shapely.get_coordinates(ring), axis=0).max() > tolerance)

        parts = sorted(shapely.get_parts(shapely.normalize(outline)), key=lambda part: -part.area)
        rings: list[Floats] = []
        self._spans: list[list[slice]] = []  # for each part: its shell, then its holes
        size = 0
        for part in parts:
            if rings and not (is_resolved(part) or shapely.intersects(part, sites).any()):
                continue
            self._spans.append([])
            for ring in (part.exterior, *filter(is_resolved, part.interiors)):
                rings.append(shapely.get_coordinates(shapely.remove_repeated_points(ring))[::-1])
                self._spans[-1].append(slice(size, size := size + len(rings[-1])))
        self._points = np.vstack(rings)
        self.keep = np.concatenate([self._first_kept(ring, tolerance) for ring in rings])

    @staticmethod
    def _first_kept(ring: Floats, tolerance: float) -> Bools:
        keep = kept_vertices(ring, tolerance)
        while keep.sum() < 4:
            chords = [(a, b) for a, b in pairwise(np.flatnonzero(keep).tolist()) if b - a > 1]
            keep[max((_farthest(ring, *pair) for pair in chords), key=lambda f: f[1])[0]] = True
        return keep

    def polygons(self, keep: Bools) -> shapely.Geometry:
        parts = [[self._points[span][keep[span]] for span in spans] for spans in self._spans]
        return shapely.MultiPolygon([(shell, holes) for shell, *holes in parts])

    def restore_crossing(self, point: Floats) -> bool:
        """Put a vertex back in each of the two chords that cross."""
        return self._restore(self._chords_from(point)[:2])

    def restore_well(self, well: Floats, tolerance: float) -> bool:
        """Put back the vertex beside the well, or another if that would leave a short edge."""
        chords = self._chords_from(well)[:1]
        for start, end in chords:
            beside = (
                start + 1 + np.linalg.norm(self._points[start + 1 : end] - well, axis=1).argmin()
            )
            edges = self._points[[start, end]] - self._points[beside]
            if np.linalg.norm(edges, axis=1).min() > tolerance:
                self.keep[beside] = True
                return True
        return self._restore(chords)

    def restore_area(self, error: float) -> bool:
        """Put a vertex back in the chord that adds most to the error in the area."""
        chords, points = self._chords(), self._points - self._points[0]
        swept = np.concatenate([[0], np.cumsum(cross(points[:-1], points[1:]))])
        start, end = chords.T
        added = cross(points[start], points[end]) - (swept[end] - swept[start])
        return self._restore(chords[np.argsort(-added * error, kind="stable")[:1]])

    def _chords(self) -> Ints:
        """Pairs of kept vertices that have dropped ones between them."""
        kept = np.flatnonzero(self.keep)
        return np.column_stack([kept[:-1], kept[1:]])[np.diff(kept) > 1]

    def _chords_from(self, point: Floats) -> Ints:
        """The nearest first."""
        chords = self._chords()
        return chords[np.argsort(project_to_edges(self._points[chords], point)[1], kind="stable")]

    def _restore(self, chords: Ints) -> bool:
        for start, end in chords:
            self.keep[_farthest(self._points, start, end)[0]] = True
        return bool(len(chords))
