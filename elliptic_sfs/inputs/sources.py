"""From [source] to F, and to what one unit of each of its unknown numbers adds."""

import math
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Source
from elliptic_sfs.inputs.domain import Domain
from elliptic_sfs.inputs.readings import distance_to_boundary
from elliptic_sfs.inputs.schema import SourceSection
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import counted, position
from elliptic_sfs.inputs.uncertain import Uncertain
from elliptic_sfs.mesh.locate import locate
from elliptic_sfs.mesh.mesh import Mesh

# Beyond this many sds from its centre, a Gaussian bump has under 3e-7 of its weight.
BUMP_REACH = 5.0


def create_source(
    site: Site, origin: Path, section: SourceSection, pumps: Table, domain: Domain
) -> tuple[Source, dict[str, Source]]:
    mesh, units = domain.mesh, {}

    def amount(key: str, given: float | Uncertain, unit: Source) -> float:
        if isinstance(given, Uncertain):
            units[f"source.{key}"] = unit
        return site.number(f"source.{key}", given)

    areas = _area_of_cell(site, mesh, domain.recharge_cells)
    elsewhere = Source(by_cell=np.where(areas < 0, 1.0, 0.0)) if section.areas else Source(1.0)
    constant = amount("constant", section.constant, elsewhere)
    rates = [
        amount(f"areas.{at + 1}.rate", area.rate, Source(by_cell=1.0 * (areas == at)))
        for at, area in enumerate(section.areas)
    ]
    by_cell = np.array([*rates, constant])[areas] - constant if rates else None

    bumps = _unit_bumps(site, origin, section, mesh)
    for at, bump in enumerate(section.gaussians):
        unit = Source(gaussians=bumps[[at]])
        bumps[at, 3] = amount(f"gaussians.{at + 1}.weight", bump.weight, unit)

    wells = np.column_stack([pumps.points, pumps.numbers["value"]])
    for at, well in enumerate(section.wells if isinstance(section.wells, list) else []):
        amount(f"wells.{at + 1}.rate", well.rate, Source(wells=np.array([[*wells[at, :2], 1.0]])))
    if "rate_factor" in section.model_fields_set:
        if any(key.startswith("source.wells") for key in units) or not len(wells):
            raise InputError(f"{origin}: source.rate_factor needs wells whose rates are numbers")
        wells = wells * [1, 1, amount("rate_factor", section.rate_factor, Source(wells=wells))]
    return Source(constant, bumps, wells, by_cell), units


def _area_of_cell(site: Site, mesh: Mesh, areas: list[Ints]) -> Ints:
    """-1 outside them all. Where they overlap, the later one holds."""
    found = np.full(mesh.cell_count, -1)
    for at, cells in enumerate(areas):
        if shared := int(np.sum(found[cells] >= 0)):
            site.warnings.append(
                f"source.areas entry {at + 1} shares {counted(shared, 'cell')} with earlier "
                "ones; there its rate holds, and theirs are not added."
            )
        found[cells] = at
    return found


def _unit_bumps(site: Site, origin: Path, section: SourceSection, mesh: Mesh) -> Floats:
    bumps = np.array([(*b.center, b.variance, 1.0) for b in section.gaussians]).reshape(-1, 4)
    bumps[:, :2] = site.place(bumps[:, :2])
    for index in np.flatnonzero(locate(mesh, bumps[:, :2]) < 0):
        centre, sd = bumps[index, :2], math.sqrt(bumps[index, 2])
        if (distance := distance_to_boundary(mesh, centre)) > BUMP_REACH * sd:
            raise InputError(
                f"{origin}: source.gaussians entry {index + 1}: the source at {position(centre)} "
                f"touches no cell; it is {distance:.3g} outside the mesh, and its sd is {sd:.3g}"
            )
    return bumps
