"""A user's own DOLFINx mesh and forms."""

import re
import subprocess
import sys

import numpy as np
import pytest
from flows import ROOT
from numpy.testing import assert_allclose

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.model.priors.fields import create_prior

pytestmark = pytest.mark.dolfinx


@pytest.fixture(scope="module")
def fenicsx():
    from elliptic_sfs import fenicsx

    return fenicsx


@pytest.fixture
def arguments(fenicsx):
    """Advection and leakage, so not symmetric, with u in the load too."""
    import ufl
    from dolfinx import fem, mesh
    from mpi4py import MPI

    square = mesh.create_unit_square(MPI.COMM_SELF, 4, 3)
    space = fem.functionspace(square, ("Lagrange", 2))
    u = fem.Function(fem.functionspace(square, ("Lagrange", 1)))
    p, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    left = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
    return {
        "a": (ufl.exp(u) * ufl.inner(ufl.grad(p), ufl.grad(v)) + (p + 3 * p.dx(0)) * v) * ufl.dx,
        "L": (1 + u**2) * v * ufl.dx,
        "u": u,
        "bcs": [fem.dirichletbc(2.0, left, space)],
        "prior": create_prior(u.function_space.tabulate_dof_coordinates()[:, :2], length=0.5),
        "points": [[0.3, 0.4], [1.0, 1.0], [0.8, 0.1]],
        "values": [1.9, 1.7, 1.8],
        "noise_sd": 0.1,
    }


def test_predicts_what_dolfinx_itself_does_and_leaves_u_alone(fenicsx, arguments, tmp_path):
    from dolfinx import geometry
    from dolfinx.fem.petsc import LinearProblem

    u, field = arguments["u"], np.random.default_rng(0).normal(size=20)
    predictions = fenicsx.form_posterior(**arguments).solver.predict(field[None])
    assert not u.x.array.any()

    u.x.array[:] = fenicsx.to_function(field, u).x.array
    pressure = LinearProblem(
        arguments["a"],
        arguments["L"],
        bcs=arguments["bcs"],
        petsc_options_prefix="oracle_",
        petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
        jit_options={"cache_dir": tmp_path},
    ).solve()
    mesh, points = u.function_space.mesh, np.pad(arguments["points"], ((0, 0), (0, 1)))
    near = geometry.compute_collisions_points(geometry.bb_tree(mesh, 2), points)
    cells = geometry.compute_colliding_cells(mesh, near, points)
    expected = pressure.eval(points, [cells.links(row)[0] for row in range(3)])
    assert_allclose(predictions[0], expected[:, 0], rtol=1e-11)


def test_gradient_matches_finite_differences(fenicsx, arguments):
    posterior = fenicsx.form_posterior(**arguments)
    field, direction = np.random.default_rng(0).normal(size=(2, 20))
    values, gradients = posterior.log_likelihood(
        field + np.outer([0, -1e-5, 1e-5], direction), True
    )
    assert_allclose(gradients[0] @ direction, (values[2] - values[1]) / 2e-5, rtol=1e-6)


def test_mistakes_are_named(fenicsx, arguments):
    from dolfinx import fem

    elsewhere = fem.dirichletbc(0.0, np.zeros(1, np.int32), arguments["u"].function_space)
    for change, message in [
        ({"a": arguments["L"]}, "a must be a UFL form"),
        ({"u": arguments["u"].copy()}, "appears in a or L"),
        ({"bcs": [elsewhere]}, "boundary condition is not on"),
        ({"points": [[0.3, 0.4], [1.1, 1.0], [0.8, 0.1]]}, r"points\[1\].*outside"),
        ({"points": np.zeros((3, 3))}, r"\(readings, 2\)"),
        ({"values": [1.0, np.nan, 1.0]}, "finite number"),
        ({"noise_sd": 0}, "must be positive"),
        ({"prior": create_prior(np.eye(2), "independent")}, "2 unknowns, but u has 20"),
    ]:
        with pytest.raises(InputError, match=message):
            fenicsx.form_posterior(**arguments | change)
    with pytest.raises(InputError, match="expected 20 values"):
        fenicsx.to_function(1.0, arguments["u"])


@pytest.mark.slow
def test_the_manuals_example_fits_its_readings():
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "dolfinx.md").read_text(), re.S
    )
    check = "assert abs(posterior.residuals(mean.x.array)).max() < 1\n"
    check += "assert 0.2 < sd.x.array.min() < 0.45\n"
    subprocess.run([sys.executable, "-c", example + check], check=True, timeout=600)
