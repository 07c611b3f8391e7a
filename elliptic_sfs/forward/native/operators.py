"""A flow as the flat arrays that the kernel takes, in double or in single precision."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.discretisation import discretise, gauge_shares, load_vector, with_ghosts
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.native.kernel import Operators, Powers
from elliptic_sfs.forward.native.panels import find_panels
from elliptic_sfs.forward.native.pattern import (
    Pattern,
    Rows,
    analyse,
    by_rows,
    entry_numbers,
    indices,
    minimum_degree_ranks,
)
from elliptic_sfs.mesh.locate import interpolation_matrix


class LaneSystem(NamedTuple):
    operators: Operators
    state: Floats  # before a solve, at the inputs' medians
    fixed: slice  # of the state
    gauges: int
    datum: Floats  # what the kernel's predictions lack


def create_system(flow: Flow, points: Floats) -> LaneSystem:
    network, fixed = discretise(flow), with_ghosts(flow)
    size, free = len(fixed), int(np.isnan(fixed).sum())
    order = elimination_order(network.links, fixed)
    links = np.sort(np.argsort(order)[network.links], axis=1)
    kinds = (links >= free).sum(axis=1)
    # A link between two fixed pressures affects nothing but a gauge.
    kept = np.argsort(kinds, kind="stable")[: len(links) if flow.gauges else np.sum(kinds < 2)]
    links, conductance, inner = links[kept], network.conductance[kept], int(np.sum(kinds == 0))
    pattern, shares = analyse(free, links[:inner]), gauge_shares(flow)[:, order]

    def state(of: Flow) -> Floats:
        load = np.pad(load_vector(of), (0, size - len(flow.mesh.points)))[order]
        return np.concatenate([load[:free], with_ghosts(of)[order[free:]], shares @ load])

    start = state(flow)
    units = [sparse.csr_array(state(unit)[None]) for unit in flow.forcings.values()]
    unforced = sparse.csr_array((network.sampling.shape[1] - len(units), len(start)))
    forcing = sparse.vstack([unforced, *units]).T
    observation = sparse.csr_array(interpolation_matrix(flow.mesh, points), copy=True)
    observation.resize((len(points), size))
    observation = observation[:, order]
    if flow.gauges:
        through = shares[:, links[inner:, 1]] - shares[:, links[inner:, 0]]
        taken = -sparse.eye_array(len(flow.gauges))
        observation = sparse.block_array([[observation, None, None], [None, taken, through]])
    operators = Operators(
        pattern,
        find_panels(pattern),
        indices(links),
        inner,
        bool(flow.gauges),
        load=start[: len(start) if units else free].copy(),
        powers=_powers(network.sampling),
        entries=by_rows(stiffness_entries(pattern, links, free) @ conductance),
        outer=by_rows(conductance[inner:]),
        forcing=by_rows(forcing),
        observation=by_rows(observation),
        sampling_adjoint=by_rows(network.sampling.T),
        conductance_adjoint=by_rows(conductance.T),
        forcing_adjoint=by_rows(forcing.T),
        observation_adjoint=by_rows(observation.T),
    )
    start, datum = (
        np.pad(start, (0, observation.shape[1] - len(start))),
        np.zeros(observation.shape[0]),
    )
    return LaneSystem(operators, start, slice(free, size), len(flow.gauges), datum)


def in_single_precision(system: LaneSystem) -> LaneSystem:
    """With row sums on the diagonal, and heads taken from a typical fixed one, to save digits."""
    operators, state, datum = system.operators, system.state.copy(), system.datum.copy()
    level = np.median(state[system.fixed])
    state[system.fixed] -= level
    datum[: len(datum) - system.gauges] += level

    diagonal, samples = operators.pattern.matrix_starts[:-1], len(operators.powers.starts) - 1
    entries, outer = (
        sparse.csr_array(rows[::-1], (len(rows.starts) - 1, samples))
        for rows in (operators.entries, operators.outer)
    )
    ends = operators.links[operators.inner :, 0]
    links, shape = np.flatnonzero(ends < len(diagonal)), (entries.shape[0], outer.shape[0])
    leaks = sparse.csr_array((np.ones(len(links)), (diagonal[ends[links]], links)), shape)
    below = np.ones(shape[0])
    below[diagonal] = 0
    operators = operators._replace(
        entries=by_rows(sparse.diags_array(below) @ entries + leaks @ outer),
        load=state[: len(operators.load)],
    )
    return system._replace(operators=_single(operators), state=_single(state), datum=datum)


def _single(part: Any) -> Any:
    if isinstance(part, Operators | Powers | Rows):
        return type(part)(*map(_single, part))
    return part.astype(np.float32) if getattr(part, "dtype", None) == np.float64 else part


def elimination_order(links: Ints, fixed: Floats) -> Ints:
    """The free nodes by minimum degree, then the fixed ones."""
    is_free = np.isnan(fixed)
    free = np.flatnonzero(is_free)
    ranks = minimum_degree_ranks(
        len(free), np.searchsorted(free, links[is_free[links].all(axis=1)])
    )
    return np.concatenate([free[np.argsort(ranks)], np.flatnonzero(~is_free)])


def _powers(sampling: sparse.csr_array) -> Powers:
    """On triangles this takes one exponential a node, which is half as many as one a cell."""
    terms = np.column_stack([sampling.indices, sampling.data.round(12)])
    _, first, factors = np.unique(terms, axis=0, return_index=True, return_inverse=True)
    unknowns, exponents = indices(sampling.indices[first]), sampling.data[first]
    return Powers(unknowns, exponents, indices(sampling.indptr), indices(factors.ravel()))


def stiffness_entries(pattern: Pattern, links: Ints, free: int) -> sparse.csr_array:
    """A link adds its conductance to the diagonal at both ends, and subtracts it between them."""
    rows, columns = links[:, [0, 1, 1]], links[:, [0, 1, 0]]
    link, term = np.nonzero(rows < free)
    entries = entry_numbers(pattern, rows[link, term], columns[link, term])
    signs = np.array([1.0, 1.0, -1.0])[term]
    return sparse.csr_array((signs, (entries, link)), (len(pattern.matrix_rows), len(links)))
