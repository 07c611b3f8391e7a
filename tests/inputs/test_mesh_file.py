import meshio
import numpy as np
import pytest
from flows import rough_mesh
from hypothesis import given
from hypothesis import strategies as st
from problem_texts import REPOSITORY
from properties import quick

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.meshes.mesh_file import gmsh_text, read_mesh
from elliptic_sfs.mesh.boundary import side_edges
from elliptic_sfs.mesh.mesh import cell_geometry, rectangle

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
HALVES = [[0, 1, 2], [0, 2, 3]]

# As Gmsh writes with "Save all": curve 2 is in no group, and curve 1 is in three.
PARTLY_GROUPED = """$MeshFormat\n4.1 0 8\n$EndMeshFormat
$PhysicalNames\n3\n1 1 "Süd"\n1 2 "river"\n2 1 "river"\n$EndPhysicalNames
$Entities\n0 2 1 0\n1 0 0 0 1 0 0 3 1 2 9 0\n2 1 0 0 1 1 0 0 0\n1 0 0 0 1 1 0 1 1 0\n$EndEntities
$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n$EndNodes
$Elements\n3 4 1 4\n1 1 1 1\n1 1 2\n1 2 1 1\n2 2 3\n2 1 2 2\n3 1 2 3\n4 1 3 4\n$EndElements
"""


@pytest.fixture
def read(tmp_path):
    def read(points, cells, name="m.vtu", **data):
        meshio.write(tmp_path / name, meshio.Mesh(np.array(points, float), cells, **data))
        warnings = []
        return read_mesh(tmp_path / name, warnings), " ".join(warnings)

    return read


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(
            ("m.msh", {"file_format": version, "binary": binary})
            for version in ("gmsh22", "gmsh")
            for binary in (False, True)
        ),
        ("m.xdmf", {}),
        ("m.vtu", {}),
    ],
)
def test_formats_with_clockwise_cells_and_a_constant_height(tmp_path, capsys, name, options):
    mesh = rough_mesh("triangle")
    points = np.column_stack([mesh.points + 6e6, np.full(len(mesh.points), 310.0)])
    meshio.write_points_cells(
        tmp_path / name, points, {"triangle": mesh.triangles[:, ::-1]}, **options
    )
    found = read_mesh(tmp_path / name, warnings := [])
    np.testing.assert_array_equal(found.points, points[:, :2])
    np.testing.assert_allclose(cell_geometry(found)[0], cell_geometry(mesh)[0], rtol=1e-6)
    assert (warnings, capsys.readouterr().out) == ([], "")


def test_written_meshes_read_back_with_overlapping_groups(tmp_path):
    mesh = rough_mesh("mixed")
    mesh.edge_groups["west bank"] = side_edges(mesh, "left")
    mesh.cell_groups.update(all=np.arange(mesh.cell_count), ends=np.array([0, mesh.cell_count - 1]))
    (tmp_path / "m.msh").write_text(gmsh_text(mesh))
    found = read_mesh(tmp_path / "m.msh", [])
    np.testing.assert_equal(vars(found), vars(mesh))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_gmsh_groups_that_are_partial_shared_or_of_one_name(tmp_path, encoding):
    (tmp_path / "m.msh").write_bytes(PARTLY_GROUPED.replace("\n", "\r\n").encode(encoding))
    mesh = read_mesh(tmp_path / "m.msh", [])
    np.testing.assert_equal(mesh.edge_groups, {"Süd": [[0, 1]], "river": [[0, 1]], "9": [[0, 1]]})
    np.testing.assert_equal(mesh.cell_groups, {"river": [0, 1]})


def test_unused_and_mid_side_nodes_are_dropped_in_order(read):
    points = [[9, 9, 9], [0.5, 0, 0], [0, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 0.5, 0], [1, 0, 0]]
    mesh, warning = read(points, [("vertex", [[0]]), ("triangle6", [[2, 6, 4, 1, 3, 5]])])
    assert mesh.points.tolist() == [[0, 0], [0, 1], [1, 0]]
    assert "3 other nodes" in warning
    assert "1 node that no cell uses" in warning


def test_a_seam_of_coincident_nodes_is_closed(read):
    mesh, warning = read(
        [*SQUARE, [0, 0, 0], [1, 1 + 1e-13, 0]], {"triangle": [[0, 1, 2], [4, 5, 3]]}
    )
    assert mesh.triangles.tolist() == HALVES
    assert "merged 2 nodes" in warning


@pytest.mark.parametrize("quad", [[0, 0, 1, 2], [0, 1, 1, 2], [0, 2, 1, 1], [0, 1, 2, 0]])
def test_a_collapsed_quadrilateral_is_a_triangle(read, quad):
    mesh, _ = read(SQUARE[:3], {"quad": [quad]})
    assert (len(mesh.triangles), cell_geometry(mesh)[0].tolist()) == (1, [0.5])


def test_material_numbers_follow_their_cells(read):
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]
    mesh, _ = read([*SQUARE, [2, 0, 0]], cells, cell_data={"MaterialIDs": [[0], [7]]})
    np.testing.assert_equal(mesh.cell_groups, {"0": [1], "7": [0]})


@pytest.mark.parametrize(
    ("extra", "cells", "message"),
    [
        ([2, 0, 0], {"triangle": [*HALVES, [0, 1, 4]]}, r"cell 3, .*\(2, 0\), has zero area"),
        ([2, 0, 0], {"triangle": [*HALVES, [1, 1, 4]]}, "cell 3, .* has zero area"),
        ([2, 0, 1], {"triangle": [*HALVES, [1, 4, 2]]}, "not flat: z runs from 0 to 1"),
        ([np.nan, 0, 0], {"triangle": [*HALVES, [1, 4, 2]]}, "node 5 .* not a finite number"),
        ([0.2, 0.2, 0], {"quad": [[0, 1, 4, 3]]}, "cell 1, .* is not convex"),
        ([0.5, 0.2, 0], {"triangle": [*HALVES, [0, 1, 4]]}, "cells overlap"),
        ([0.5, 0.5, 0], {"triangle": [[0, 1, 2], [0, 4, 3], [4, 2, 3]]}, r"\(0.5, 0.5\) hangs"),
        ([0, 0, 1], {"tetra": [[0, 1, 2, 4]]}, "3D cells"),
        ([0, 0, 0], {"line": [[0, 1]]}, "no triangles or quadrilaterals"),
        ([0, 0, 0], {"triangle": [[0, 1, 8]]}, "node that is not in the file"),
    ],
)
def test_faulty_meshes_are_refused(read, extra, cells, message):
    with pytest.raises(InputError, match=rf"m\.vtu: .*{message}"):
        read([*SQUARE, extra], cells)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.msh", PARTLY_GROUPED[:-30], "cut short"),
        ("m.msh", PARTLY_GROUPED.replace("1 4 1 4", "1 90000000 1 4"), "past the limit"),
        ("m.msh", "hello", "cannot be read"),
        ("m.vtu", "<VTKFile", "cannot be read"),
        ("m.shp", "hello", "not a known kind"),
    ],
)
def test_unreadable_files_give_a_message(tmp_path, name, content, message):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / name, [])


@quick(100)
@given(st.integers(35, 330), st.integers(0, 6), st.text("0129-. \n$", max_size=3))
def test_a_damaged_file_gives_a_valid_mesh_or_a_message(tmp_path, start, length, patch):
    text = gmsh_text(rectangle((3, 3)))
    (tmp_path / "m.msh").write_text(text[:start] + patch + text[start + length :])
    try:
        mesh = read_mesh(tmp_path / "m.msh", [])
    except InputError:
        return
    assert cell_geometry(mesh)[0].min() > 0
    assert len(np.unique(mesh.corners)) == len(mesh.points)


def test_the_papers_mesh_file_is_the_papers_mesh():
    found, expected = read_mesh(REPOSITORY / "meshes" / "paper.msh", []), rectangle((12, 12))
    np.testing.assert_equal([found.points, found.triangles], [expected.points, expected.triangles])
