"""From [[scenario]] entries to changes in the pumping."""

from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.inputs.readings import inside, listed_points, read_predictions
from elliptic_sfs.inputs.schema import ScenarioSection
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import find_name, unknown
from elliptic_sfs.model.problem import Scenario


class ScenarioPlaces:
    """Read before the mesh is made, since that must hold them."""

    def __init__(self, site: Site, origin: Path, number: int, section: ScenarioSection) -> None:
        self._site, self._section = site, section
        self._key, self._number = f"{origin}: scenario entry {number}", number
        new = [well.position for well in section.wells if well.position]
        self.wells = listed_points(site, f"{self._key}, new wells", new)
        self.points = read_predictions(site, f"{self._key}, points", section.points or [])

    def scenario(self, flow: Flow, pumps: Table, default_points: Floats) -> Scenario:
        """`pumps` are the wells of the flow's source."""
        site, section = self._site, self._section
        rates = [well.rate for well in section.wells if well.position]
        wells = np.column_stack([inside(site, flow.mesh, self.wells, None).points, rates])
        for well in (well for well in section.wells if not well.position):
            name = find_name(well.name, filter(None, pumps.names))
            if name is None:
                cause = unknown("well", well.name, filter(None, pumps.names))
                cause = cause if well.name and any(pumps.names) else "no such well is in [source]"
                raise InputError(f"{self._key}: {cause}. A new well needs a position")
            old = flow.source.wells[np.array(pumps.names) == name]
            wells = np.vstack([wells, [*old[0, :2], well.rate - old[:, 2].sum()]])
        points = inside(site, flow.mesh, self.points, section.points).points
        if not len(points) + len(default_points):
            raise InputError(f"{self._key}: give points, or results.predict, for its drawdown")
        name = section.name or f"scenario {self._number}"
        return Scenario(name, wells, points if len(points) else default_points, section.limit)
