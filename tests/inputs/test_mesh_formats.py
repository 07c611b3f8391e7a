"""Meshes as other programs write them, and meshes that lie over themselves."""

import meshio
import numpy as np
import pytest
import skfem
from problem_texts import write_problem

from elliptic_sfs import InputError, load_problem
from elliptic_sfs.inputs.meshes.mesh_file import gmsh_text, read_mesh
from elliptic_sfs.mesh.mesh import Mesh, cell_geometry, rectangle

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
HALVES = np.array([[0, 1, 2], [0, 2, 3]])

GMSH_40 = """$MeshFormat\n4 0 8\n$EndMeshFormat
$PhysicalNames\n2\n1 1 "7"\n2 1 "2"\n$EndPhysicalNames
$Entities\n0 1 2 0\n1 0 0 0 1 0 0 1 1 0\n1 0 0 0 1 1 0 0 0\n2 0 0 0 1 1 0 1 1 0\n$EndEntities
$Nodes\n1 4\n1 2 0 4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes
$Elements\n3 3\n1 1 1 1\n1 1 2\n1 2 2 1\n2 1 2 3\n2 2 2 1\n3 1 3 4\n$EndElements
"""


def grid(name, kind, cells, rest):
    return f"""<Grid Name="{name}"><Topology TopologyType="{kind}">
    <DataItem Dimensions="{len(cells)} {len(cells[0])}" NumberType="Int" Format="XML">
    {" ".join(map(str, np.ravel(cells)))}</DataItem></Topology>{rest}</Grid>"""


def tag(value):
    return f"""<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
    <Attribute Name="t" Center="Cell"><DataItem Dimensions="1 1" Format="XML">{value}</DataItem>
    </Attribute>"""


def xdmf(points, *tagged):
    geometry = f"""<Geometry GeometryType="XY"><DataItem Dimensions="4 2" Format="XML">
    {" ".join(map(str, points[:, :2].ravel()))}</DataItem></Geometry>"""
    return f"""<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
    {grid("mesh", "Triangle", HALVES, geometry)}{"".join(tagged)}</Domain></Xdmf>"""


TAGS = grid("facets", "PolyLine", [[0, 1]], tag(7)), grid("cells", "Triangle", [[0, 2, 3]], tag(2))
TRIANGLE = {
    "m.ele": "2 3 1\n1 1 2 3 1\n2 1 3 4 2\n# made by Triangle\n",
    "m.node": "4 2 0 1\n1 0 0 1\n2 1 0 1\n3 1 1 1\n4 0 1 1\n",
    "m.poly": "0 2 0 1\n2 1\n1 1 2 7\n2 2 3 0\n0\n",
}


@pytest.fixture
def read(tmp_path):
    def read(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return read_mesh(tmp_path / next(iter(files)), [])

    return read


@pytest.mark.parametrize("files", [{"m.msh": GMSH_40}, {"m.xdmf": xdmf(SQUARE, *TAGS)}, TRIANGLE])
def test_formats_with_numbered_groups(read, files):
    mesh = read(files)
    np.testing.assert_equal([mesh.points, mesh.triangles], [SQUARE[:, :2], HALVES])
    np.testing.assert_equal([mesh.edge_groups, mesh.cell_groups["2"]], [{"7": [[0, 1]]}, [1]])


def test_xdmf_keeps_utm_coordinates_whole(read):
    points = SQUARE * 100 + 5_412_345.678
    np.testing.assert_equal(read({"m.xdmf": xdmf(points)}).points, points[:, :2])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (TRIANGLE | {"m.node": "4 2 0 0\n1 0 0\n"}, r"m\.node: the file is cut short"),
        (TRIANGLE | {"m.ele": "1 3 0\n1 1 2 x\n"}, r"m\.ele: line 2 is not a row of numbers"),
        ({"m.ele": TRIANGLE["m.ele"]}, r"m\.node: no such file"),
        ({"m.xdmf": xdmf(SQUARE).replace('"XML">', '"HDF">m.h5:/')}, r"m\.h5, which is missing"),
        ({"m.pvd": "<VTKFile/>"}, r"name the \.vtu file"),
    ],
)
def test_the_cause_is_named(read, files, message):
    with pytest.raises(InputError, match=message):
        read(files)


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad])
def test_the_groups_of_scikit_fem(tmp_path, kind):
    lines = {
        "west": lambda x: x[0] == 0,
        "south": lambda x: x[1] == 0,
        "north": lambda x: x[1] == 1,
    }
    made = kind().refined(2).with_subdomains({"sand": lambda x: x[0] < 0.25})
    made.with_boundaries(lines).save(tmp_path / "m.vtu")
    mesh = read_mesh(tmp_path / "m.vtu", [])
    assert cell_geometry(mesh)[0][mesh.cell_groups["sand"]].sum() == 0.25
    for name, is_on in lines.items():
        assert is_on(mesh.points[mesh.edge_groups[name]].T).tolist() == [[True] * 4] * 2


def test_a_group_of_scikit_fem_hashes_like_the_side_of_its_name(tmp_path):
    plain = skfem.MeshTri().refined(2)
    found = set()
    for made in (plain, plain.with_boundaries({"left": lambda x: x[0] == 0})):
        made.save(tmp_path / "m.vtu")
        sections = {"mesh": 'file = "m.vtu"', "boundary": 'where = "left"\npressure = 0'}
        found.add(load_problem(write_problem(tmp_path, **sections)).fingerprint)
    assert len(found) == 1


def test_the_groups_of_a_med_file(tmp_path):
    cells = {"line": [[0, 1]], "triangle": HALVES}
    made = meshio.Mesh(SQUARE, cells, cell_data={"cell_tags": [[-1], [-2, -3]]})
    made.cell_tags = {-1: ["river"], -2: ["sand", "all"], -3: ["all"]}
    made.write(tmp_path / "m.med")
    mesh = read_mesh(tmp_path / "m.med", [])
    np.testing.assert_equal(mesh.edge_groups, {"river": [[0, 1]]})
    np.testing.assert_equal(mesh.cell_groups, {"sand": [0], "all": [0, 1]})


@pytest.mark.dolfinx
def test_what_dolfinx_writes(tmp_path):
    from mpi4py import MPI  # isort: skip
    from dolfinx import io, mesh

    made = mesh.create_unit_square(MPI.COMM_SELF, 2, 1, mesh.CellType.quadrilateral)
    made.topology.create_connectivity(1, 2)
    left = mesh.locate_entities_boundary(made, 1, lambda x: x[0] == 0)
    with io.XDMFFile(made.comm, tmp_path / "m.xdmf", "w") as file:
        file.write_mesh(made)
        file.write_meshtags(mesh.meshtags(made, 1, left, 7), made.geometry)
    with io.VTKFile(made.comm, tmp_path / "m.pvd", "w") as file:
        file.write_mesh(made)
    tagged, plain = (read_mesh(next(tmp_path.glob(name)), []) for name in ("*.xdmf", "*.vtu"))
    assert tagged.points[tagged.edge_groups["7"], 0].tolist() == [[0, 0]]
    assert cell_geometry(plain)[0].tolist() == [0.5, 0.5]


def test_groups_that_save_all_lost_are_explained(tmp_path):
    path = write_problem(
        tmp_path, mesh_file=rectangle((2, 2)), boundary='where = "a"\npressure = 0'
    )
    with pytest.raises(InputError, match=r"unknown side or group 'a'.*Save all"):
        load_problem(path)


def test_a_well_on_the_edge_of_a_single_precision_mesh(tmp_path):
    mesh = rectangle((3, 3), (500_000, 500_100, 5_400_000.5, 5_400_100.5))
    problem = load_problem(
        write_problem(tmp_path, mesh_file=mesh, wells="x,y,p\n500050,5400000.3,1")
    )
    assert problem.pressures.points.tolist() == [[500_050, 5_400_000.5]]
    assert "moved 1 point onto the mesh" in problem.warnings[0]
    with pytest.raises(InputError, match="outside the mesh"):
        load_problem(write_problem(tmp_path, mesh_file=mesh, wells="x,y,p\n500050,5399999,1"))


@pytest.mark.parametrize(
    "extent", [(0.3, 0.4, 0.1, 0.2), (0.9, 1.7, 0.31, 0.62), (-1, 2, -1, 2), (-3, 9, 0.21, 0.23)]
)
def test_a_surface_over_another_is_refused(read, extent):
    under, over = rectangle((3, 3)), rectangle((2, 2), extent)
    cells = np.vstack([under.triangles, over.triangles + 9])
    both = Mesh(np.vstack([under.points, over.points]), cells, under.quadrilaterals)
    with pytest.raises(InputError, match="cells overlap at"):
        read({"m.msh": gmsh_text(both)})
