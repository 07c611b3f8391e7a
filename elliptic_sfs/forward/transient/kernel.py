"""The responses between wells and their adjoint, for LANES fields at a time.

With A = K + z S M, a well's cone is x = A^-1 q and a response is q_a' x_b. Its derivative is
-x_a' dA x_b, so the adjoint needs the cones and no further solve.

All the compiled code of this package is here, since Numba's cache watches only this file of it.
"""

from typing import Any, NamedTuple

from numba import uint64

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Compiled, routine
from elliptic_sfs.forward.batches import SINGULAR
from elliptic_sfs.forward.native.lanes import (
    LANES,
    advance,
    exp,
    fma,
    load,
    nan_unless_above,
    splat,
    store,
)
from elliptic_sfs.forward.native.ldl import dot, from_lanes, span, to_lanes
from elliptic_sfs.forward.native.pattern import Indices, Pattern, Rows
from elliptic_sfs.forward.transient.panels import Panels

# Unsigned, since Numba makes a float of the sum of a signed and an unsigned number.
_STEPS: Any = tuple(map(uint64, range(5)))
_ZERO, _ONE, _TWO, _THREE, _FOUR = _STEPS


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
    packed: Floats  # for each two rows below a panel and each of its columns: L D, then -L
    coupling: Floats  # the slope of each of `partner_pairs`
    adjoint: Floats  # of each well's cone, at one node


@routine
def _assemble(pencil: Pencil, space: Workspace) -> Any:
    """Returns zero in each lane, or NaN on overflow."""
    failure = zero = splat(0.0)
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
    """Right-looking. Returns zero in each lane, or NaN where A is singular."""
    pattern, panels, factor = pencil.pattern, pencil.panels, space.factor
    failure = zero = splat(0.0)
    for place in range(len(factor)):
        store(factor, place, zero)
    for entry in range(len(pencil.mass)):
        value = fma(storage, load(pencil.mass, entry), load(space.entry, entry))
        store(factor, panels.places[entry], value)
    target = _ZERO
    for panel in range(len(panels.starts) - 1):
        first, end = span(panels.starts, panel)
        top, bottom = span(pattern.starts, end - _ONE)
        width, height, column = end - first, bottom - top, first
        while column < end:
            pivot = _update_within_panel(pattern, factor, first, column)
            entry = pattern.matrix_starts[column]
            diagonal = fma(storage, load(pencil.mass, entry), load(space.entry, entry))
            inverse = splat(-1.0) / nan_unless_above(pivot, diagonal * splat(SINGULAR))
            store(factor, column, inverse)
            failure = fma(inverse, zero, failure)
            last, place = uint64(pattern.starts[column + _ONE]), _FOUR * (column - first)
            at = last - height
            while at < last:  # an odd row out is paired with whatever follows it
                upper, lower = load(factor, at), load(factor, at + _ONE)
                store(space.packed, place, upper)
                store(space.packed, place + _ONE, lower)
                store(space.packed, place + _TWO, upper * inverse)
                store(space.packed, place + _THREE, lower * inverse)
                at, place = advance(at, 2), place + _FOUR * width
            column = advance(column, 1)
        target = _update_below_panel(panels.targets, target, space.packed, width, height, factor)
    return failure


@routine
def _update_within_panel(pattern: Pattern, factor: Floats, first: int, column: int) -> Any:
    """By the panel's earlier columns. Returns the pivot."""
    pivot = load(factor, column)
    top, bottom = span(pattern.starts, column)
    earlier = uint64(first)
    while earlier < column:
        behind = bottom - uint64(pattern.starts[earlier + _ONE])
        shared = load(factor, top - behind - _ONE)
        scale, at = shared * load(factor, earlier), top
        pivot = fma(shared, scale, pivot)
        while at < bottom:
            store(factor, at, fma(load(factor, at - behind), scale, load(factor, at)))
            at = advance(at, 1)
        earlier = advance(earlier, 1)
    return pivot


@routine
def _update_below_panel(
    targets: Indices, target: int, packed: Floats, width: int, height: int, factor: Floats
) -> Any:
    """Returns where the next panel's targets start."""
    stride = _FOUR * width
    across, end = _ZERO, (height + _ONE) // _TWO * stride
    while across < end:
        down = across
        while down < end:
            p, q = targets[target], targets[target + _ONE]
            r, s = targets[target + _TWO], targets[target + _THREE]
            a, b, c, d = load(factor, p), load(factor, q), load(factor, r), load(factor, s)
            at, stop = across, down + stride
            while down < stop:
                upper, lower = load(packed, down), load(packed, down + _ONE)
                left, right = load(packed, at + _TWO), load(packed, at + _THREE)
                a, b = fma(upper, left, a), fma(lower, left, b)
                c, d = fma(upper, right, c), fma(lower, right, d)
                at, down = at + _FOUR, advance(down, 4)
            store(factor, p, a)
            store(factor, q, b)
            store(factor, r, c)
            store(factor, s, d)
            target += _FOUR
        across += stride
    return target


@routine
def _solve(pencil: Pencil, space: Workspace, shift: int, nodes: Indices, cones: Floats) -> Any:
    """The cones at `nodes`. Returns zero in each lane, or NaN where A is singular."""
    pattern, wells = pencil.pattern, uint64(len(space.adjoint))
    failure = _factorise(pencil, space, _storage(pencil, space, shift))
    for node in nodes:
        for well in range(wells):
            store(cones, node * wells + well, splat(0.0))
    for well in range(wells):
        _forwards(pencil, space, well, cones)
    for index in range(len(nodes) - 1, -1, -1):
        well = _ZERO
        while well + _FOUR <= wells:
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
        store(work, node, splat(0.0))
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
    a = b = c = d = splat(0.0)
    first, at = span(pattern.starts, node)
    while at > first:
        at = advance(at, -1)
        value, place = load(factor, at), pattern.rows[at] * wells + well
        a = fma(value, load(cones, place), a)
        b = fma(value, load(cones, place + _ONE), b)
        c = fma(value, load(cones, place + _TWO), c)
        d = fma(value, load(cones, place + _THREE), d)
    inverse, place = load(factor, node), node * wells + well
    store(cones, place, (a - load(cones, place)) * inverse)
    store(cones, place + _ONE, (b - load(cones, place + _ONE)) * inverse)
    store(cones, place + _TWO, (c - load(cones, place + _TWO)) * inverse)
    store(cones, place + _THREE, (d - load(cones, place + _THREE)) * inverse)


@routine
def _backwards_one(
    pattern: Pattern, factor: Floats, node: int, well: int, wells: int, cones: Floats
) -> None:
    total = splat(0.0)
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
    storage_slope = splat(0.0)
    for node in pencil.everywhere:
        for well in range(wells):
            total = splat(0.0)
            at, end = span(partners.starts, well)
            while at < end:
                cone = load(cones, node * wells + partners.columns[at])
                total = total - load(space.coupling, at) * cone
                at = advance(at, 1)
            store(space.adjoint, well, total)
        entry, end = span(pattern.matrix_starts, node)
        share = splat(0.5)  # the diagonal comes first, and has no mirror image
        while entry < end:
            total, place, well = splat(0.0), pattern.matrix_rows[entry] * wells, _ZERO
            while well < wells:
                total = fma(load(space.adjoint, well), load(cones, place + well), total)
                well = advance(well, 1)
            total = total * share
            store(space.entry_slope, entry, load(space.entry_slope, entry) + total)
            storage_slope = fma(total, load(pencil.mass, entry), storage_slope)
            entry, share = advance(entry, 1), splat(1.0)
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
        storage_slope = splat(0.0)
        for entry in range(len(space.entry_slope)):
            store(space.entry_slope, entry, splat(0.0))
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
