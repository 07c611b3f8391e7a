"""XDMF with several grids, as DOLFINx writes a mesh and its tags. meshio reads only one."""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
from meshio.xdmf.main import XdmfReader

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.locate import ROUNDING


def read_xdmf(file: str) -> meshio.Mesh:
    """The first grid, with the tagged lines and cells of those that share its geometry."""
    root = ElementTree.parse(file).getroot()
    grids = root.findall("Domain/Grid")
    # DOLFINx states no precision, which means single, and spells one type in its own way.
    for item in root.findall(".//Geometry/DataItem[@Format='XML']"):
        if len(grids) > 1 or _needs_double(item):
            item.set("Precision", "8")
    for topology in root.findall(".//Topology[@TopologyType='PolyLine']"):
        topology.set("TopologyType", "Polyline")
    for item in root.iter("DataItem"):
        if item.get("Format") == "HDF":
            name = (item.text or "").strip().partition(":")[0]
            if not (Path(file).parent / name).is_file():
                raise InputError(f"its data are in {name}, which is missing; keep them together")
    if root.get("Version", "").startswith("2") or not grids:
        return XdmfReader(file).read()

    def read(grid: ElementTree.Element) -> meshio.Mesh:
        alone = ElementTree.Element("Xdmf")
        ElementTree.SubElement(alone, "Domain").append(grid)
        return XdmfReader(file).read_xdmf3(alone)

    mesh, geometry = read(grids[0]), grids[0].findall("Geometry")
    for grid in grids[1:]:
        if grid.find("Geometry") is not None:
            raise InputError("it holds several meshes; save the one that is wanted on its own")
        if grid.find("Topology") is None:  # a function on the mesh
            continue
        grid[:] = [*geometry, *grid.findall("Topology"), *grid.findall("Attribute")]
        tagged = read(grid)
        # A tagged cell is then listed twice, and counts once, in its group.
        for at, block in enumerate(tagged.cells):
            for arrays in (*mesh.cell_sets.values(), *mesh.cell_data.values()):
                arrays.append(np.empty(0, np.int64))
            mesh.cells.append(block)
            for tags in (np.ravel(arrays[at]) for arrays in tagged.cell_data.values()):
                for tag in np.unique(tags):
                    none = [np.empty(0, np.int64)] * len(mesh.cells)
                    members = mesh.cell_sets.setdefault(f"{block.dim}/{int(tag)}", none)
                    members[-1] = np.union1d(members[-1], np.flatnonzero(tags == tag))
    return mesh


def _needs_double(item: ElementTree.Element) -> bool:
    """Whether these are coordinates that single precision would spoil: by half a metre in UTM."""
    points = np.array((item.text or "").split(), dtype=np.float64)
    points = points.reshape(int(item.get("Dimensions", "").split()[0]), -1)
    return bool(np.spacing(np.float32(abs(points).max())) > ROUNDING * np.ptp(points, axis=0).max())
