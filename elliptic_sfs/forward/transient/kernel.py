"""The responses between wells and their adjoint, for LANES fields at a time.

With A = K + z S M, a well's cone is x = A^-1 q and a response is q_a' x_b. Its derivative is
-x_a' dA x_b, so the adjoint needs the cones and no further solve.

All the compiled code of this package is here, since Numba's cache watches only this file of it.
"""

from typing import Any, NamedTuple

from numba import uint64

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Compiled, routine
from elliptic_sfs.forward.native.lanes import (
    FOUR,
    LANES,
    ONE,
    THREE,
    TWO,
    ZERO,
    advance,
    exp,
    fma,
    load,
    splat,
    store,
)
from elliptic_sfs.forward.native.ldl import clear, dot, factorise, from_lanes, span, to_lanes
from elliptic_sfs.forward.native.panels import Panels
from elliptic_sfs.forward.native.pattern import Indices, Pattern, Rows


class Pencil(NamedTuple):
    """K + z S M on the free nodes, in the order of elimination. An array of cones has the wells'
    values at the first node, then those at the second, and so on.
    """

    pattern: Pattern
    panels: Panels
    shifts: Floats  # z times the median of S
    sampling: Rows  # a row of the batch -> the logarithms of the samples, of which S is the last
    stiffness: Rows  # samples -> the lower triangle of K
    mass: Floats  # the lower triangle of M
    paths: Rows  # for each well, the nodes that forward substitution reaches, and its load there
    near_wells: Indices  # the nodes on any path
    everywhere: Indices
    observation: Rows  # cones -> the responses at one shift
    partners: Rows  # for each well, the other well of each of its pairs; 2 if that is itself
    partner_pairs: Indices  # the numbers of those pairs
    stiffness_adjoint: Rows
    sampling_adjoint: Rows


class Workspace(NamedTuple):
    """Arrays of vectors. The adjoint pass overwrites the first two with derivatives."""

    field: Floats
    response: Floats
    sample: Floats
    entry: Floats  # of K
    entry_slope: Floats
    factor: Floats
    work: Floats
    diagonal: Floats
    packed: Floats
    coupling: Floats  # the slope of each of `partner_pairs`
    adjoint: Floats  # of each well's cone, at one node


@routine
def _assemble(pencil: Pencil, space: Workspace) -> Any:
    """Returns zero in each lane, or NaN on overflow."""
    failure = zero = splat(0.0, space.field)
    for index in range(len(space.sample)):
        sample = exp(dot(pencil.sampling, index, space.field))
        store(space.sample, index, sample)
        failure = fma(sample, zero, failure)
    for index in range(len(pencil.mass)):
        store(space.entry, index, dot(pencil.stiffness, index, space.sample))
    return failure


@routine
def _storage(pencil: Pencil, space: Workspace, shift: int) -> Any:
    return load(pencil.shifts, shift) * load(space.sample, len(space.sample) - 1)


@routine
def _factorise(pencil: Pencil, space: Workspace, storage: Any) -> Any:
    """Returns zero in each lane, or NaN where A is singular."""
    clear(space.factor)
    for entry in range(len(pencil.mass)):
        value = fma(storage, load(pencil.mass, entry), load(space.entry, entry))
        store(space.factor, pencil.panels.places[entry], value)
    return factorise(pencil.pattern, pencil.panels, space.factor, space.diagonal, space.packed)


@routine
def _solve(pencil: Pencil, space: Workspace, shift: int, nodes: Indices, cones: Floats) -> Any:
    """The cones at `nodes`. Returns zero in each lane, or NaN where A is singular."""
    pattern, wells = pencil.pattern, uint64(len(space.adjoint))
    failure = _factorise(pencil, space, _storage(pencil, space, shift))
    for node in nodes:
        for well in range(wells):
            store(cones, node * wells + well, splat(0.0, space.field))
    for well in range(wells):
        _forwards(pencil, space, well, cones)
    for index in range(len(nodes) - 1, -1, -1):
        well = ZERO
        while well + FOUR <= wells:
            _backwards_four(pattern, space.factor, nodes[index], well, wells, cones)
            well = advance(well, 4)
        while well < wells:
            _backwards_one(pattern, space.factor, nodes[index], well, wells, cones)
            well = advance(well, 1)
    return failure


@routine
def _forwards(pencil: Pencil, space: Workspace, well: int, cones: Floats) -> None:
    """A point source reaches only its ancestors in the elimination tree."""
    pattern, work, wells = pencil.pattern, space.work, uint64(len(space.adjoint))
    step, last = span(pencil.paths.starts, well)
    while step < last:
        node = pencil.paths.columns[step]
        value = load(work, node) + load(pencil.paths.values, step)
        store(work, node, splat(0.0, space.field))
        store(cones, node * wells + well, value)
        scale = value * load(space.factor, node)
        at, end = span(pattern.starts, node)
        while at < end:
            row = pattern.rows[at]
            store(work, row, fma(load(space.factor, at), scale, load(work, row)))
            at = advance(at, 1)
        step = advance(step, 1)


@routine
def _backwards_four(
    pattern: Pattern, factor: Floats, node: int, well: int, wells: int, cones: Floats
) -> None:
    """Four wells share each load of the factor, and hide each other's latency."""
    a = b = c = d = splat(0.0, cones)
    first, at = span(pattern.starts, node)
    while at > first:
        at = advance(at, -1)
        value, place = load(factor, at), pattern.rows[at] * wells + well
        a = fma(value, load(cones, place), a)
        b = fma(value, load(cones, place + ONE), b)
        c = fma(value, load(cones, place + TWO), c)
        d = fma(value, load(cones, place + THREE), d)
    inverse, place = load(factor, node), node * wells + well
    store(cones, place, (a - load(cones, place)) * inverse)
    store(cones, place + ONE, (b - load(cones, place + ONE)) * inverse)
    store(cones, place + TWO, (c - load(cones, place + TWO)) * inverse)
    store(cones, place + THREE, (d - load(cones, place + THREE)) * inverse)


@routine
def _backwards_one(
    pattern: Pattern, factor: Floats, node: int, well: int, wells: int, cones: Floats
) -> None:
    total = splat(0.0, cones)
    first, at = span(pattern.starts, node)
    while at > first:
        at = advance(at, -1)
        total = fma(load(factor, at), load(cones, pattern.rows[at] * wells + well), total)
    place = node * wells + well
    store(cones, place, (total - load(cones, place)) * load(factor, node))


@routine
def _add_entry_slopes(pencil: Pencil, space: Workspace, shift: int, cones: Floats) -> Any:
    """Adds this shift's to the slopes of K's entries, and returns the slope of z S."""
    pattern, partners, wells = pencil.pattern, pencil.partners, uint64(len(space.adjoint))
    first_response = shift * (len(pencil.observation.starts) - 1)
    for index in range(len(space.coupling)):
        slope = load(space.response, first_response + pencil.partner_pairs[index])
        store(space.coupling, index, slope * load(partners.values, index))
    storage_slope = splat(0.0, space.field)
    for node in pencil.everywhere:
        for well in range(wells):
            total = splat(0.0, space.field)
            at, end = span(partners.starts, well)
            while at < end:
                cone = load(cones, node * wells + partners.columns[at])
                total = total - load(space.coupling, at) * cone
                at = advance(at, 1)
            store(space.adjoint, well, total)
        entry, end = span(pattern.matrix_starts, node)
        share = splat(0.5, space.field)  # the diagonal comes first, and has no mirror image
        while entry < end:
            total, place, well = splat(0.0, space.field), pattern.matrix_rows[entry] * wells, ZERO
            while well < wells:
                total = fma(load(space.adjoint, well), load(cones, place + well), total)
                well = advance(well, 1)
            total = total * share
            store(space.entry_slope, entry, load(space.entry_slope, entry) + total)
            storage_slope = fma(total, load(pencil.mass, entry), storage_slope)
            entry, share = advance(entry, 1), splat(1.0, space.field)
    return storage_slope


@Compiled
def find_responses(
    pencil: Pencil, space: Workspace, cones: Floats, keep: bool, fields: Floats, responses: Floats
) -> None:
    """To `keep` them, `cones` has an array for each group of lanes and each shift; else one."""
    shifts, pairs = len(pencil.shifts), len(pencil.observation.starts) - 1
    nodes = pencil.everywhere if keep else pencil.near_wells
    for first in range(0, len(fields), LANES):
        to_lanes(fields, first, space.field)
        overflow = _assemble(pencil, space)
        for shift in range(shifts):
            own = cones[first // LANES * shifts + shift if keep else 0]
            failure = overflow + _solve(pencil, space, shift, nodes, own)
            for pair in range(pairs):
                response = dot(pencil.observation, pair, own) + failure
                store(space.response, shift * pairs + pair, response)
        from_lanes(space.response, first, responses)


@Compiled
def differentiate_responses(
    pencil: Pencil,
    space: Workspace,
    cones: Floats,
    kept: bool,
    fields: Floats,
    slopes: Floats,
    gradients: Floats,
) -> None:
    """Each row of `slopes` times its Jacobian. Cones that were not `kept` are found again."""
    shifts, last = len(pencil.shifts), len(space.sample) - 1
    for first in range(0, len(fields), LANES):
        to_lanes(fields, first, space.field)
        to_lanes(slopes, first, space.response)
        _assemble(pencil, space)
        storage_slope = splat(0.0, space.field)
        for entry in range(len(space.entry_slope)):
            store(space.entry_slope, entry, splat(0.0, space.field))
        for shift in range(shifts):
            own = cones[first // LANES * shifts + shift if kept else 0]
            if not kept:
                _solve(pencil, space, shift, pencil.everywhere, own)
            slope = _add_entry_slopes(pencil, space, shift, own)
            storage_slope = fma(slope, _storage(pencil, space, shift), storage_slope)
        for index in range(last):
            slope = dot(pencil.stiffness_adjoint, index, space.entry_slope)
            store(space.sample, index, slope * load(space.sample, index))
        store(space.sample, last, storage_slope)
        for index in range(len(space.field)):
            store(space.field, index, dot(pencil.sampling_adjoint, index, space.sample))
        from_lanes(space.field, first, gradients)
