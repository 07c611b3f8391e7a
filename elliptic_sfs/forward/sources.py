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


def source_masses(flow: Flow, elements: Elements) -> Iterator[Masses]:
    corners = flow.mesh.points[elements.cells]
    cells = np.arange(len(corners))
    whole = np.tile([0.0, 0.0, 1.0], (len(cells), 1))
    rates = np.full(len(cells), flow.source.constant)
    if flow.source.by_cell is not None:
        rates = rates + flow.source.by_cell[elements.numbers]
    if rates.any():
        rule = _rule(elements.shape, corners - corners[:, :1], cells, whole, flow.degree + 2)
        for masses, _ in rule:
            yield masses._replace(amounts=rates[masses.cells] * masses.amounts)
    for x, y, variance, weight in flow.source.gaussians:
        scaled = (corners - [x, y]) / np.sqrt(variance)
        pieces = _resolve_bump(elements.shape, scaled, cells, whole)
        for masses, places in _rule(elements.shape, scaled, *pieces, _BUMP_RULE):
            density = np.exp(-0.5 * np.sum(places**2, axis=1)) / (2 * np.pi)
            yield masses._replace(amounts=weight * density * masses.amounts)


def _within(pieces: Floats, local: Floats) -> Floats:
    """(pieces, points, 2). A piece is a row of x, y, scale: a shrunken copy of its cell."""
    return pieces[:, None, :2] + pieces[:, None, 2:] * local


def _resolve_bump(
    shape: Shape, corners: Floats, cells: Ints, pieces: Floats
) -> tuple[Ints, Floats]:
    """Split cells until the pieces near a standard normal bump are no wider than it is."""
    done = []
    for splits in range(_MOST_SPLITS + 1):
        values, _ = shape.functions(_within(pieces, shape.corners).reshape(-1, 2))
        outline = values.reshape(len(pieces), len(shape.corners), -1) @ corners[cells]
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


def _rule(
    shape: Shape, corners: Floats, cells: Ints, pieces: Floats, degree: int
) -> Iterator[tuple[Masses, Floats]]:
    """Quadrature weights on pieces of cells, and where their points lie."""
    points, weights = get_quadrature(shape.element, degree)
    for start in range(0, len(cells), _CHUNK):
        chunk = pieces[start : start + _CHUNK]
        owners = np.repeat(cells[start : start + _CHUNK], len(weights))
        local = _within(chunk, points.T).reshape(-1, 2)
        values, gradients = shape.functions(local)
        (a, b), (c, d) = np.einsum("pcx,pcy->xyp", corners[owners], gradients)
        areas = np.abs(a * d - b * c) * np.outer(chunk[:, 2] ** 2, weights).ravel()
        yield Masses(owners, local, areas), np.einsum("pc,pcx->px", values, corners[owners])
