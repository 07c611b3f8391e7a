"""Reads meshes from other projects, which are not distributed with this one, out of FOLDER."""

import argparse
from pathlib import Path

import pytest

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.meshes.mesh_file import read_mesh
from elliptic_sfs.mesh.mesh import cell_geometry

# Nodes, cells and named lines. A file's name starts with the project that it comes from.
EXPECTED = {
    "dolfinx_cooks_tri_mesh.xdmf": (69, 104, ""),
    "nutils_mesh2d_p2_v4.msh": (83, 134, "neumann dirichlet extra iface"),
    "petsc_square_bin_physnames.msh": (142, 242, "bottom rightside top leftside"),
    "petsc_square_quad.msh": (250, 196, "bottom rightside top leftside"),
    "skfem_annulus.msh": (60, 98, "exter inter"),
    "skfem_mixedtriquad.msh": (56, 52, "boundary"),
    "solidspy_limyra_arch.msh": (363, 320, ""),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    for name, expected in EXPECTED.items():
        mesh = read_mesh(folder / name, [])
        assert (len(mesh.points), mesh.cell_count, " ".join(mesh.edge_groups)) == expected, name
        assert cell_geometry(mesh)[0].min() > 0, name
    with pytest.raises(InputError, match="not flat"):
        read_mesh(folder / "ogs_example4postprocessing.vtu", [])
    print("Every mesh was read, or refused, as expected.")


if __name__ == "__main__":
    main()
