"""The responses between wells from the native kernel, with one field in each SIMD lane."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.batches import as_batch, as_slopes
from elliptic_sfs.forward.discretisation import discretise, with_ghosts
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.native import lanes
from elliptic_sfs.forward.native.lanes import LANES
from elliptic_sfs.forward.native.operators import elimination_order, stiffness_entries
from elliptic_sfs.forward.native.panels import SPARE, find_panels
from elliptic_sfs.forward.native.pattern import (
    Indices,
    Pattern,
    Rows,
    analyse,
    by_rows,
    entry_numbers,
    indices,
)
from elliptic_sfs.forward.transient.kernel import (
    Pencil,
    Workspace,
    differentiate_responses,
    find_responses,
)
from elliptic_sfs.forward.transient.storage import mass_matrix
from elliptic_sfs.sampling.target import Linearisation

# Bytes of cones for one `linearise`. Past this the adjoint finds them again, shift by shift.
MOST_KEPT = 2**28


class NativeResponses:
    """A `Solver` from u, the leaks' slots and ln S to the responses. Threads may share it.

    `loads` is (wells, nodes), and `shifts` include the median of S.
    """

    name = "native"

    def __init__(self, flow: Flow, loads: sparse.csr_array, pairs: Ints, shifts: Floats) -> None:
        self._pencil = pencil = _pencil(flow, loads, pairs, shifts)
        self._columns = flow.unknowns + len(flow.slots) + 1
        self._responses, self._wells = len(shifts) * len(pairs), loads.shape[0]
        self._cone_size = self._wells * len(pencil.everywhere)
        self._idle: list[tuple[Workspace, Floats]] = []
        fill = len(pencil.pattern.rows)
        products = self._wells * (fill + len(pencil.mass)) + 2 * len(pairs) * len(pencil.everywhere)
        self.cost = 0.2 + len(shifts) * (
            5e-4 * fill + 7e-5 * pencil.pattern.operations + 1.3e-4 * products
        )

    def predict(self, fields: Floats) -> Floats:
        fields = as_batch(fields, self._columns)
        responses = np.empty((len(fields), self._responses))
        with self._borrowed(1) as (space, cones):
            find_responses(self._pencil, space, cones, False, fields, responses)
        return responses

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields = as_batch(fields, self._columns).copy()
        responses = np.empty((len(fields), self._responses))
        solves = -(-len(fields) // LANES) * len(self._pencil.shifts)
        keep = 8 * LANES * solves * self._cone_size <= MOST_KEPT
        with self._borrowed(solves if keep else 1) as (space, cones):
            arguments = self._pencil, space, cones, keep, fields
            find_responses(*arguments, responses)

            def adjoint(slopes: Floats) -> Floats:
                gradients = np.empty(fields.shape)
                differentiate_responses(*arguments, as_slopes(slopes, responses), gradients)
                return gradients

            yield Linearisation(responses, adjoint)

    @contextmanager
    def _borrowed(self, solves: int) -> Iterator[tuple[Workspace, Floats]]:
        """pop and append are atomic, so each running thread has space of its own."""
        spare = None
        with suppress(IndexError):
            spare = self._idle.pop()
        if spare is None or len(spare[1]) < solves:
            cones = lanes.zeros(solves * self._cone_size).reshape(solves, self._cone_size, LANES)
            spare = self._workspace(), cones
        yield spare
        self._idle.append(spare)

    def _workspace(self) -> Workspace:
        pencil = self._pencil
        return Workspace(
            field=lanes.zeros(self._columns),
            response=lanes.zeros(self._responses),
            sample=lanes.zeros(len(pencil.sampling.starts) - 1),
            entry=lanes.zeros(len(pencil.mass)),
            entry_slope=lanes.zeros(len(pencil.mass)),
            factor=lanes.zeros(len(pencil.pattern.rows) + SPARE),
            work=lanes.zeros(len(pencil.everywhere)),
            diagonal=lanes.zeros(len(pencil.everywhere)),
            packed=lanes.zeros(pencil.panels.packed),
            coupling=lanes.zeros(len(pencil.partner_pairs)),
            adjoint=lanes.zeros(self._wells),
        )


def _pencil(flow: Flow, loads: sparse.csr_array, pairs: Ints, shifts: Floats) -> Pencil:
    network, fixed = discretise(flow), with_ghosts(flow)
    mass, free = mass_matrix(flow.mesh), int(np.isnan(fixed).sum())
    # M has every link of K, and also those opposite right angles.
    order = elimination_order(np.column_stack(sparse.triu(mass, 1).coords), fixed)
    lower = sparse.tril(mass[order[:free]][:, order[:free]])
    rows, columns = (np.asarray(numbers, np.int64) for numbers in lower.coords)
    pattern = analyse(free, np.column_stack([rows, columns])[rows != columns])
    masses = np.bincount(entry_numbers(pattern, rows, columns), lower.data).astype(np.float64)

    links = np.sort(np.argsort(order)[network.links], axis=1)
    stiffness = stiffness_entries(pattern, links, free) @ network.conductance
    sampling = sparse.block_diag([network.sampling, sparse.eye_array(1)])
    loads = sparse.csr_array(loads[:, order[:free]])
    paths = _paths(pattern, loads)
    return Pencil(
        pattern,
        find_panels(pattern),
        np.ascontiguousarray(shifts),
        by_rows(sampling),
        by_rows(stiffness),
        masses,
        paths,
        indices(np.unique(paths.columns)),
        indices(np.arange(free)),
        _observation(loads, pairs),
        *_partners(pairs),
        by_rows(stiffness.T),
        by_rows(sampling.T),
    )


def _paths(pattern: Pattern, loads: sparse.csr_array) -> Rows:
    starts, nodes, values = [0], [], []
    for load in loads.toarray():
        reached = set()
        for node in np.flatnonzero(load).tolist():
            while node not in reached:
                reached.add(node)
                if pattern.starts[node] < pattern.starts[node + 1]:
                    node = int(pattern.rows[pattern.starts[node]])
        nodes += sorted(reached)
        values += load[nodes[starts[-1] :]].tolist()
        starts.append(len(nodes))
    return Rows(indices(starts), indices(nodes), np.array(values, np.float64))


def _observation(loads: sparse.csr_array, pairs: Ints) -> Rows:
    """Reads the second well's cone at the first."""
    first = by_rows(loads[pairs[:, 0]])
    second = np.repeat(pairs[:, 1], np.diff(first.starts))
    return first._replace(columns=indices(first.columns * loads.shape[0] + second))


def _partners(pairs: Ints) -> tuple[Rows, Indices]:
    both_ways = np.column_stack(
        [np.vstack([pairs, pairs[:, ::-1]]), np.tile(np.arange(len(pairs)), 2)]
    )
    unique, counts = np.unique(both_ways, axis=0, return_counts=True)
    well, partner, pair = unique.T
    starts = np.searchsorted(well, np.arange(well[-1] + 2))
    return Rows(indices(starts), indices(partner), counts.astype(np.float64)), indices(pair)
