"""The straight edges that a mesh must contain: its outline, and lines drawn onto it."""

from itertools import pairwise

import numpy as np
import shapely

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.mesh.locate import project_to_edges
from elliptic_sfs.mesh.mesh import cross
from elliptic_sfs.mesh.simplify import kept_vertices


class Sketch:
    """Edges that meet only at their nodes.

    A new line snaps to whatever is within `reach`. A river drawn along the outline, or the border
    that two zones share, then gives one chain of edges and no slivers.
    """

    def __init__(self, outline: shapely.Geometry, reach: float) -> None:
        rings = [shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(outline))]
        ends = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]).reshape(-1, 2)
        self.nodes: Floats
        self.nodes, numbers = np.unique(ends, axis=0, return_inverse=True)
        self.edges: Ints = numbers.reshape(-1, 2)
        self._reach = reach
        self._passed: set[int] = set()  # nodes that only split an edge, and where no line ends

    def draw(self, line: shapely.LineString, tolerance: float) -> Floats:
        """Add the line, simplified to `tolerance`, and return the course that it took."""
        vertices = shapely.get_coordinates(line)
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(vertices, axis=0), axis=1)))
        keep = kept_vertices(vertices, tolerance)
        # The nodes beside the line are stops too, so that it takes the same short cuts as they do.
        shapely.prepare(line)
        points = shapely.points(self.nodes)
        beside = np.flatnonzero(shapely.dwithin(line, points, self._reach))
        stops = np.vstack([vertices[keep], self.nodes[beside]])
        where = np.append(along[keep], shapely.line_locate_point(line, points[beside]))
        where[[0, int(keep.sum()) - 1]] = -np.inf, np.inf
        nodes = [self._node_at(stop) for stop in stops[np.argsort(where, kind="stable")]]
        course = nodes[:1]
        for start, end in pairwise(nodes):
            course += self._connect(start, end)
        self._passed -= {course[0], course[-1]}
        return self.nodes[course]

    def tidy(self) -> None:
        """Rejoin the edges that a line split, if it only ran along them."""
        for node in sorted(self._passed):
            touching = (self.edges == node).any(axis=1)
            if touching.sum() == 2:
                ends = self.edges[touching]
                self.edges = np.vstack([self.edges[~touching], ends[ends != node]])
        self._passed.clear()

    def _node_at(self, point: Floats) -> int:
        distances = np.linalg.norm(self.nodes - point, axis=1)
        if distances.min() <= self._reach:
            return int(distances.argmin())
        shares, distances = project_to_edges(self.nodes[self.edges], point)
        if distances[edge := int(distances.argmin())] <= self._reach:
            return self._split(edge, shares[edge])
        self.nodes = np.vstack([self.nodes, point])
        return len(self.nodes) - 1

    def _split(self, edge: int, share: float) -> int:
        """A node on the edge: a new one, unless an end is near."""
        start, end = self.edges[edge]
        step = self.nodes[end] - self.nodes[start]
        if min(share, 1 - share) * np.linalg.norm(step) <= self._reach / 2:
            return int(start if share < 0.5 else end)
        node = len(self.nodes)
        self.nodes = np.vstack([self.nodes, self.nodes[start] + share * step])
        self.edges = np.vstack([self.edges, [node, end]])
        self.edges[edge, 1] = node
        self._passed.add(node)
        return node

    def _connect(self, start: int, goal: int) -> list[int]:
        """Join two nodes, by way of whatever lies between. Returns the nodes after `start`."""
        course, goals, chord = [start], [goal], self.nodes[[start, goal]]
        while goals:
            here, there = course[-1], goals[-1]
            if here != there and not self._has_edge(here, there):
                if (stop := self._obstacle(here, there, {*goals, *course}, chord)) is not None:
                    goals.append(stop)
                    continue
                self.edges = np.vstack([self.edges, [here, there]])
            course.append(goals.pop())
        return course[1:]

    def _has_edge(self, start: int, end: int) -> bool:
        return bool(((self.edges == start) | (self.edges == end)).all(axis=1).any())

    def _obstacle(self, start: int, end: int, visited: set[int], chord: Floats) -> int | None:
        """A node that the straight way passes too near, or one where it crosses an edge."""
        ends = self.nodes[[start, end]]
        shares, distances = project_to_edges(ends, self.nodes)
        distances[(shares <= 0) | (shares >= 1)] = np.inf
        distances[list(visited)] = np.inf
        # One detour must not lead to the next, ever further from the line.
        is_astray = project_to_edges(chord, self.nodes)[1] > self._reach
        distances[is_astray & (distances > self._reach / 20)] = np.inf
        if distances.min() <= self._reach:
            return int(distances.argmin())
        first, last = (self.nodes[self.edges] - ends[0]).transpose(1, 0, 2)
        way = ends[1] - ends[0]
        before, after = cross(way, first), cross(way, last)
        parts_the_ends = cross(last - first, -first) * cross(last - first, way - first) < 0
        is_apart = ~np.isin(self.edges, (start, end)).any(axis=1)
        for edge in np.flatnonzero((before * after < 0) & parts_the_ends & is_apart):
            node = self._split(int(edge), before[edge] / (before[edge] - after[edge]))
            if node not in visited:
                return node
        return None
