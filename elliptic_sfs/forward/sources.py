"""Quadrature for the distributed part of the source F, shared by both solvers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from skfem.quadrature import get_quadrature

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.elements import Elements, Shape
from elliptic_sfs.forward.flow import Flow

_BUMP_RULE = 12  # polynomial degree
_REACH = 8.0  # standard deviations beyond which a bump is below rounding error
_MOST_SPLITS = 40
_CHUNK = 4096  # pieces integrated at once, to bound memory


class Masses(NamedTuple):
    """The integral of F v is the sum of amounts times v at these points."""

    cells: Ints  # among the elements of one shape
    local: Floats  # (points, 2) reference coordinates
    amounts: Floats


class _Rule(NamedTuple):
    """Quadrature on pieces of cells."""

    shape: Shape
    cells: Ints  # of each piece
    pieces: Floats
    local: Floats  # (points, 2), within any piece
    x: Floats  # (pieces, points), like the next two
    y: Floats
    areas: Floats

    def masses(self, density: Floats, degree: int) -> Masses:
        local, amounts = self.local, density * self.areas
        if degree == 1:  # v is then fixed by its values at a piece's corners
            local, amounts = self.shape.corners, amounts @ self.shape.functions(local)[0]
        places = _within(self.pieces, local).reshape(-1, 2)
        return Masses(np.repeat(self.cells, len(local)), places, amounts.ravel())


def source_masses(flow: Flow, elements: Elements) -> Iterator[Masses]:
    corners = flow.mesh.points[elements.cells]
    cells = np.arange(len(corners))
    whole = np.tile([0.0, 0.0, 1.0], (len(cells), 1))
    rates = np.full(len(cells), flow.source.constant)
    if flow.source.by_cell is not None:
        rates = rates + flow.source.by_cell[elements.numbers]
    shape = elements.shape
    if rates.any():
        for rule in _rules(shape, corners - corners[:, :1], cells, whole, flow.degree + 2):
            yield rule.masses(rates[rule.cells, None], flow.degree)
    for x, y, variance, weight in flow.source.gaussians:
        scaled = (corners - [x, y]) / np.sqrt(variance)
        for rule in _rules(shape, scaled, *_resolve_bump(shape, scaled, cells, whole), _BUMP_RULE):
            density = np.exp(-0.5 * (rule.x**2 + rule.y**2)) / (2 * np.pi)
            yield rule.masses(weight * density, flow.degree)


def _within(pieces: Floats, local: Floats) -> Floats:
    """(pieces, points, 2). A piece is a row of x, y, scale: a shrunken copy of its cell."""
    return pieces[:, None, :2] + pieces[:, None, 2:] * local


def _outlines(shape: Shape, corners: Floats, pieces: Floats) -> Floats:
    """The corners of each piece, from those of its cell."""
    values, _ = shape.functions(_within(pieces, shape.corners).reshape(-1, 2))
    return values.reshape(len(pieces), len(shape.corners), -1) @ corners


def _resolve_bump(
    shape: Shape, corners: Floats, cells: Ints, pieces: Floats
) -> tuple[Ints, Floats]:
    """Split cells until the pieces near a standard normal bump are no wider than it is."""
    done = []
    for splits in range(_MOST_SPLITS + 1):
        outline = _outlines(shape, corners[cells], pieces)
        low, high = outline.min(axis=1), outline.max(axis=1)
        near = np.linalg.norm(np.clip(0.0, low, high), axis=1) < _REACH
        wide = np.any(high - low > 1.0, axis=1) & (splits < _MOST_SPLITS)
        done.append((cells[near & ~wide], pieces[near & ~wide]))
        cells, pieces = cells[near & wide], pieces[near & wide]
        if len(cells) == 0:
            break
        origins = _within(pieces, shape.quarters[:, :2]).reshape(-1, 2)
        pieces = np.column_stack([origins, np.outer(pieces[:, 2], shape.quarters[:, 2]).ravel()])
        cells = np.repeat(cells, 4)
    return np.concatenate([c for c, _ in done]), np.concatenate([p for _, p in done])


def _rules(
    shape: Shape, corners: Floats, cells: Ints, pieces: Floats, degree: int
) -> Iterator[_Rule]:
    points, weights = get_quadrature(shape.element, degree)
    values, gradients = shape.functions(points.T)
    for start in range(0, len(cells), _CHUNK):
        owners, chunk = cells[start : start + _CHUNK], pieces[start : start + _CHUNK]
        x, y = _outlines(shape, corners[owners], chunk).transpose(2, 0, 1)
        (a, b), (c, d) = x @ gradients.T, y @ gradients.T
        areas = np.abs(a * d - b * c) * weights
        yield _Rule(shape, owners, chunk, points.T, x @ values.T, y @ values.T, areas)
