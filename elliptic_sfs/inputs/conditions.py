"""From [[boundary]] and [aquifer] to a flow, with its unknown inputs and its gauges."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Gauge, Leak, Slot, Source
from elliptic_sfs.inputs.boundaries import edges_of_entries
from elliptic_sfs.inputs.domain import Domain
from elliptic_sfs.inputs.line_heads import Line, heads_along
from elliptic_sfs.inputs.schema import AquiferSection, BoundarySection
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.text import counted, located, position
from elliptic_sfs.inputs.uncertain import Uncertain
from elliptic_sfs.mesh.mesh import cell_edges, connected_parts


class Conditions:
    """Add the entries and the aquitard, and then ask for the flow."""

    def __init__(self, site: Site, origin: Path, domain: Domain) -> None:
        self._site, self._origin, self._domain = site, origin, domain
        self._flow = Flow(domain.mesh, Source(), np.empty((0, 2), np.int64), np.empty((0, 2)))
        # What one unit of an input adds: to a leak's stage, or to values from some edge on.
        self._stages: dict[str, tuple[int, Floats]] = {}
        self._values: dict[str, tuple[str, int, Floats]] = {}

    def add_entries(self, entries: list[BoundarySection]) -> list[Gauge]:
        """A gauge for each."""
        with located(self._origin):
            owned = edges_of_entries(entries, self._domain, self._site.warnings)
        heads = [head for entry in entries for head in (entry.pressure, entry.stage)]
        gauges = []
        for number, (entry, edges) in enumerate(zip(entries, owned, strict=True), start=1):
            key, head = (
                f"boundary.{number}",
                entry.stage if entry.pressure is None else entry.pressure,
            )
            line = Line(
                key, self._flow.mesh, edges, entry.names != entry.where, heads.count(head) > 1
            )
            gauges.append(Gauge(edges, None if entry.stage is None else len(self._flow.leaks)))
            if len(edges):
                self._add(entry, line)
            elif entry.inflow or entry.predict_inflow:
                raise InputError(f"{self._origin}: {key}: other entries take all its edges")
        return gauges

    def add_aquitard(self, section: AquiferSection) -> None:
        if section.resistance is not None:
            resistance = self._site.number("aquifer.resistance", section.resistance)
            head = np.array(self._site.number("aquifer.head", section.head or 0.0))
            units = {"aquifer.head": np.array(1.0)} if isinstance(section.head, Uncertain) else {}
            slot = Slot("aquifer.resistance", -1)
            known = not isinstance(section.resistance, Uncertain)
            self._add_leak(Leak(None, head, 1 / resistance, None if known else slot), units)

    def flow(self, source: Source, source_units: dict[str, Source]) -> Flow:
        flow = replace(self._flow, source=source)
        still = flow.still
        forcings = {key: replace(still, source=unit) for key, unit in source_units.items()}
        for key, (name, first, unit) in self._values.items():
            values = getattr(still, name).copy()
            values[first : first + len(unit)] = unit
            forcings[key] = replace(still, **{name: values})
        for key, (at, unit) in self._stages.items():
            leaks = list(still.leaks)
            leaks[at] = replace(leaks[at], stage=unit)
            forcings[key] = replace(still, leaks=tuple(leaks))
        _warn_of_jumps(flow, self._site.warnings)
        return replace(flow, forcings=forcings)

    def _add(self, entry: BoundarySection, line: Line) -> None:
        site, edges = self._site, line.edges
        if entry.flux is not None:
            key, ones = f"{line.key}.flux", np.ones(len(edges))
            units = {key: ones} if isinstance(entry.flux, Uncertain) else {}
            self._extend("flux", line, site.number(key, entry.flux) * ones, units)
        elif entry.pressure is not None:
            heads = heads_along(site, line._replace(key=f"{line.key}.pressure"), entry.pressure)
            self._extend("pressure", line, *heads)
        elif entry.stage is not None and entry.conductance is not None:
            stage, units = heads_along(site, line._replace(key=f"{line.key}.stage"), entry.stage)
            key = f"{line.key}.conductance"
            slot = Slot(key, 1) if isinstance(entry.conductance, Uncertain) else None
            self._add_leak(Leak(edges, stage, site.number(key, entry.conductance), slot), units)

    def _extend(self, kind: str, line: Line, values: Floats, units: dict[str, Floats]) -> None:
        added = {f"{kind}_edges": line.edges, f"{kind}_values": values}
        first = len(getattr(self._flow, f"{kind}_edges"))
        self._values |= {key: (f"{kind}_values", first, unit) for key, unit in units.items()}
        joined = {name: np.concatenate([getattr(self._flow, name), v]) for name, v in added.items()}
        self._flow = replace(self._flow, **joined)  # type: ignore[arg-type]

    def _add_leak(self, leak: Leak, units: dict[str, Floats]) -> None:
        self._stages |= {key: (len(self._flow.leaks), unit) for key, unit in units.items()}
        self._flow = replace(self._flow, leaks=(*self._flow.leaks, leak))


def require_anchored(flow: Flow) -> None:
    """Without a head somewhere, a part's steady pressure is known only up to a constant."""
    lines = [leak.edges for leak in flow.leaks if leak.edges is not None]
    if len(lines) < len(flow.leaks):
        return
    edges, mesh = np.vstack([flow.pressure_edges, *lines]), flow.mesh
    if not len(edges):
        raise InputError(
            "no [[boundary]] sets a pressure; at least one must, unless a river's stage or an "
            "aquitard's resistance fixes the level"
        )
    parts = connected_parts(cell_edges(mesh), len(mesh.points))
    for node in np.flatnonzero(~np.isin(parts, parts[edges]))[:1]:
        raise InputError(
            f"the mesh has {parts.max() + 1} separate parts, and the one that holds "
            f"{position(mesh.points[node])} has no pressure boundary"
        )


def _warn_of_jumps(flow: Flow, warnings: list[str]) -> None:
    edges, values = flow.pressure_edges, flow.pressure_values
    if not len(edges):
        return
    nodal = np.zeros(len(flow.mesh.points))
    nodal[edges] = values
    tolerance = 1e-6 * np.ptp(values) + 1e-12 * abs(values).max()
    if len(jumps := np.unique(edges[abs(nodal[edges] - values) > tolerance])):
        warnings.append(
            f"Two boundary pressures meet at {counted(len(jumps), 'node')}, such as "
            f"{position(flow.mesh.points[jumps[0]])}; their average is used there."
        )
