"""The boundary-value problem -div(exp(u) grad p) + conductance (p - stage) = F."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.locate import interpolation_matrix, locate
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.mesh.refine import Refinement


class Slot(NamedTuple):
    """A column after u in a solver's batch, for an unknown input. Zero is that input's median.

    It holds the input minus its median; or, with a `power`, ln((input / median)^power).
    """

    name: str
    power: int = 0


@dataclass(frozen=True, eq=False)
class Source:
    """F: a constant, plus weighted normalised Gaussian densities, plus point sources."""

    constant: float = 0.0
    # Rows of x, y, variance, weight.
    gaussians: Floats = field(default_factory=lambda: np.empty((0, 4)))
    # Rows of x, y, rate. A positive rate adds water.
    wells: Floats = field(default_factory=lambda: np.empty((0, 3)))
    by_cell: Floats | None = None  # added to the constant

    def plus(self, other: "Source", factor: float) -> "Source":
        cells = [w * s.by_cell for w, s in ((1, self), (factor, other)) if s.by_cell is not None]
        return Source(
            self.constant + factor * other.constant,
            np.vstack([self.gaussians, other.gaussians * [1, 1, 1, factor]]),
            np.vstack([self.wells, other.wells * [1, 1, factor]]),
            np.sum(cells, axis=0) if cells else None,
        )


@dataclass(frozen=True, eq=False)
class Leak:
    """An inflow of conductance (stage - p): from a river along edges, or else from an aquitard."""

    edges: Ints | None  # None: over the whole area
    stage: Floats  # (edges, 2), at each end; or one number, as an array, over the area
    conductance: float  # for each unit of length, or of area
    slot: Slot | None = None  # if that is unknown: ln of the conductance over this one


@dataclass(frozen=True, eq=False)
class Gauge:
    """The net inflow through some edges of fixed pressure, or through the whole of one leak."""

    edges: Ints
    leak: int | None = None


@dataclass(frozen=True, eq=False)
class Flow:
    """Everything that defines the pressure, apart from u. Unknown inputs are at their medians."""

    mesh: Mesh
    source: Source
    pressure_edges: Ints  # (edges, 2) nodes
    pressure_values: Floats  # (edges, 2): the pressure at each end, linear in between
    flux_edges: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    # Inflow for each unit of length, exp(u) dp/dn with n pointing outwards.
    flux_values: Floats = field(default_factory=lambda: np.empty(0))
    zone_of_cell: Ints | None = None  # None: one unknown a node
    degree: int = 1  # of the pressure elements
    leaks: tuple[Leak, ...] = ()
    # For each unknown input in which p is linear: `still`, with what one unit of it adds.
    forcings: Mapping[str, "Flow"] = field(default_factory=dict)
    gauges: tuple[Gauge, ...] = ()  # a solver predicts these after its points

    @property
    def unknowns(self) -> int:
        """Of u."""
        if self.zone_of_cell is None:
            return len(self.mesh.points)
        return int(self.zone_of_cell.max()) + 1

    @property
    def slots(self) -> tuple[Slot, ...]:
        """The leaks' first, then the forcings'."""
        return *(leak.slot for leak in self.leaks if leak.slot), *map(Slot, self.forcings)

    @property
    def still(self) -> "Flow":
        """With nothing to drive it: what a drawdown obeys."""
        return replace(
            self,
            source=Source(),
            pressure_values=0 * self.pressure_values,
            flux_values=0 * self.flux_values,
            leaks=tuple(replace(leak, stage=0 * leak.stage) for leak in self.leaks),
            forcings={},
            gauges=(),
        )

    def at(self, columns: Floats | None = None) -> "Flow":
        """With no slots, since they are fixed at these values: by default, at the medians."""
        values = iter(np.zeros(len(self.slots)) if columns is None else columns)
        leaks = (
            Leak(one.edges, one.stage, one.conductance * np.exp(next(values) if one.slot else 0))
            for one in self.leaks
        )
        flow = replace(self, leaks=tuple(leaks), forcings={})
        for unit, amount in zip(self.forcings.values(), values, strict=True):
            flow = flow._plus(unit, amount) if amount else flow
        return flow

    def _plus(self, unit: "Flow", amount: float) -> "Flow":
        pairs = zip(self.leaks, unit.leaks, strict=True)
        return replace(
            self,
            source=self.source.plus(unit.source, amount),
            pressure_values=self.pressure_values + amount * unit.pressure_values,
            flux_values=self.flux_values + amount * unit.flux_values,
            leaks=tuple(replace(own, stage=own.stage + amount * its.stage) for own, its in pairs),
        )


def field_matrix(flow: Flow, points: Floats) -> sparse.csr_array:
    """(points, unknowns): the value of u at points inside the mesh."""
    if flow.zone_of_cell is None:
        return interpolation_matrix(flow.mesh, points)
    cells = locate(flow.mesh, points)
    if (cells < 0).any():
        raise InputError(f"point {cells.argmin() + 1} is outside the mesh")
    return sparse.eye_array(flow.unknowns, format="csr")[flow.zone_of_cell[cells]]


def refine(flow: Flow, refinement: Refinement | None = None) -> Flow:
    """The same flow on a mesh of half the spacing, which may be given if it is at hand."""
    refinement = refinement or Refinement(flow.mesh)
    halves, by_cell = refinement.halves, flow.source.by_cell
    return replace(
        flow,
        mesh=refinement.mesh,
        source=replace(flow.source, by_cell=None if by_cell is None else np.repeat(by_cell, 4)),
        pressure_edges=halves(flow.pressure_edges),
        pressure_values=_on_halves(flow.pressure_values),
        flux_edges=halves(flow.flux_edges),
        flux_values=np.repeat(flow.flux_values, 2),
        zone_of_cell=None if flow.zone_of_cell is None else np.repeat(flow.zone_of_cell, 4),
        leaks=tuple(
            leak
            if leak.edges is None
            else replace(leak, edges=halves(leak.edges), stage=_on_halves(leak.stage))
            for leak in flow.leaks
        ),
        forcings={name: refine(unit, refinement) for name, unit in flow.forcings.items()},
        gauges=tuple(replace(gauge, edges=halves(gauge.edges)) for gauge in flow.gauges),
    )


def _on_halves(values: Floats) -> Floats:
    start, end = values.T
    between = (start + end) / 2
    return np.column_stack([start, between, between, end]).reshape(-1, 2)
