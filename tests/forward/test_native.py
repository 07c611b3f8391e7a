"""Properties of the lane-wise solver, and the choice between solvers."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from flows import POINTS, SHAPES, busy_flow, enclosed, fields_for, rough_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward import solvers
from elliptic_sfs.forward.discretisation import discretise, fixed_pressures, load_vector
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.forward.solvers import choose_solver, create_solver
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.mesh.mesh import rectangle

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20)
shapes, sides, seeds = st.sampled_from(SHAPES), st.integers(3, 14), st.integers(0, 2**16)


@seeded
@given(shapes, st.booleans(), sides, seeds, st.floats(0, 3))
def test_the_kernel_agrees_with_a_dense_solve(shape, zoned, side, seed, spread):
    flow = busy_flow(shape, zoned, side, seed)
    field = spread * fields_for(flow, 1, seed)
    network, pressure = discretise(flow), fixed_pressures(flow)
    free = np.isnan(pressure)
    incidence = np.subtract(*np.eye(len(free))[network.links.T])
    matrix = (incidence.T * (network.conductance @ np.exp(network.sampling @ field[0]))) @ incidence
    load = load_vector(flow) - matrix @ np.nan_to_num(pressure)
    pressure[free] = np.linalg.solve(matrix[free][:, free], load[free])
    assert_allclose(create_solver(flow, flow.mesh.points).predict(field)[0], pressure, 1e-8, 1e-9)


@seeded
@given(shapes, sides, seeds)
def test_reciprocity(shape, side, seed):
    """Pumping at one place and reading at another is the same either way round."""
    mesh, (here, there) = rough_mesh(shape, side, seed), np.random.default_rng(seed).random((2, 2))
    flows = [enclosed(mesh, Source(wells=np.array([[*well, 1.0]]))) for well in (here, there)]
    fields = fields_for(flows[0], 3, seed)
    forth, back = create_solver(flows[0], there), create_solver(flows[1], here)
    assert_allclose(forth.predict(fields), back.predict(fields), atol=1e-13)


@seeded
@given(shapes, sides, seeds, st.floats(-300, 300))
def test_with_no_source_only_contrasts_matter(shape, side, seed, offset):
    flow = enclosed(rough_mesh(shape, side, seed), Source(), lambda x, y: 1 + x * y)
    solver, fields = create_solver(flow, POINTS), fields_for(flow, 3, seed)
    assert_allclose(solver.predict(fields + offset), solver.predict(fields), rtol=1e-11)


def test_the_vector_exponential_is_accurate_over_its_whole_range():
    mesh = rectangle((2, 2), cell="quadrilateral")
    left, right = np.array([[[0, 2]], [[1, 3]]])
    flow = Flow(mesh, Source(), left, np.zeros((1, 2)), right, np.ones(1), np.zeros(1, int))
    u = np.concatenate([np.linspace(-699, 699, 5001), np.linspace(-2, 2, 5001)])
    pressure = create_solver(flow, [[1.0, 0.0]]).predict(u[:, None])[:, 0]
    assert np.all(abs(pressure * np.exp(u) - 1) < 2e-15 + 2e-16 * abs(u))


@pytest.mark.parametrize("variance", [1e-3, 1e-6, 1e-14])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_narrow_bump_keeps_its_mass_and_centre(shape, variance):
    mesh = rough_mesh(shape, 3)
    load = load_vector(enclosed(mesh, Source(gaussians=np.array([[0.43, 0.52, variance, 2.0]]))))
    assert_allclose([load.sum(), *load @ mesh.points], [2.0, 0.86, 1.04], rtol=1e-8)
    if variance < 1e-9:
        assert_allclose(
            load, 2 * interpolation_matrix(mesh, [[0.43, 0.52]]).toarray()[0], atol=1e-8
        )


def test_a_bump_on_the_boundary_gives_half_and_a_distant_one_nothing():
    bumps = np.array([[0.0, 0.5, 1e-4, 1.0], [9.0, 9.0, 1e-2, 1.0]])
    assert_allclose(load_vector(enclosed(rectangle((3, 4)), Source(gaussians=bumps))).sum(), 0.5)


def test_right_angles_make_no_links():
    assert len(discretise(enclosed(rectangle((5, 4)), Source())).links) == 4 * 4 + 5 * 3


def test_auto_says_why(monkeypatch):
    flow = busy_flow("triangle")
    assert choose_solver(flow).kind == "native"
    assert choose_solver(flow, "dolfinx").kind == "dolfinx"
    with pytest.raises(InputError, match="unknown solver 'petsc'"):
        choose_solver(flow, "petsc")
    monkeypatch.setattr(solvers, "NATIVE_NODE_LIMIT", 35)
    for hard, cause in ((replace(flow, degree=2), "degree 2"), (flow, "limit of 35")):
        assert choose_solver(hard).kind == "dolfinx"
        assert cause in choose_solver(hard).reason
        with pytest.raises(InputError, match=f"{cause}: use --solver dolfinx"):
            create_solver(hard, POINTS, "native")


def test_dolfinx_is_imported_only_when_asked_for_and_its_absence_is_explained():
    script = """
import sys
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.inputs.problem_file import load_problem
flow = load_problem().flow
create_solver(flow, [[0.5, 0.5]])
print({"dolfinx", "mpi4py", "petsc4py"} & set(sys.modules))
sys.modules["dolfinx"] = sys.modules["mpi4py"] = None
create_solver(flow, [[0.5, 0.5]], "dolfinx")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "set()\n"
    assert "InputError: this needs DOLFINx" in run.stderr
    assert "pip install" in run.stderr
