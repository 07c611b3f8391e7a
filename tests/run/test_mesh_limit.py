"""The mesh's bias, reported and removed, against answers that are known."""

from dataclasses import replace

import jobs
import numpy as np
import pytest
import skfem
from flows import SOLVERS, enclosed, rough_mesh
from skfem.models.poisson import laplace, unit_load
from targets import LIMIT, Curved, curved, run, worst_gap

from elliptic_sfs import InputError, Result, load_problem, solve
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, rectangle
from elliptic_sfs.model import refinements
from elliptic_sfs.model.priors.fields import IndependentPrior
from elliptic_sfs.model.problem import Problem, Readings
from elliptic_sfs.run.checkpoint import Checkpoint
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.method import AIM
from elliptic_sfs.run.methods.meshes import OverMeshes
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.target import Quantity

QUIET = {"workers": 1, "progress": False}
WELLS = np.array([[0.31, 0.42], [0.63, 0.71], [0.83, 0.22]])  # the last is a forecast
ORDERS = np.pi * np.arange(1, 400)[:, None]


def check(found, name):
    return next(each for each in found.checks if each.name == name)


# Each case is a flow with one zone, and the exact pressure at WELLS for u = 0.


def recharge(shape):
    x, y = WELLS.T
    k = ORDERS[:100:2]
    series = 4 / k**3 * np.sin(k * x) * np.cosh(k * (y - 0.5)) / np.cosh(k / 2)
    return enclosed(rough_mesh(shape, 4), Source(1.0)), x * (1 - x) / 2 - series.sum(axis=0)


def point_well():
    (x, y), (a, b), k = WELLS.T, (0.52, 0.09), ORDERS[:100]
    terms = 2 * np.sin(k * x) * np.sin(k * a) * np.sinh(k * b) * np.sinh(k * (1 - y)) / np.sinh(k)
    source = Source(wells=np.array([[a, b, 1.0]]))
    return enclosed(rough_mesh("mixed", 4), source), np.sum(terms / k, axis=0)


def flux_boundary():
    """Inflow through the top; the other sides are held at zero."""
    mesh, (x, y), k = rectangle((3, 3)), WELLS.T, ORDERS[:100:2]
    edges = boundary_edges(mesh)
    top = (mesh.points[edges, 1] == 1).all(axis=1)
    flow = Flow(mesh, Source(), edges[~top], np.zeros((6, 2)), edges[top], np.ones(2))
    return flow, np.sum(4 / k**2 * np.sin(k * x) * np.sinh(k * y) / np.cosh(k), axis=0)


def reentrant_corner():
    """An L, for which scikit-fem's quadratic elements on a graded mesh stand in for the truth."""
    coarse = skfem.MeshTri.init_lshaped().scaled((-0.5, 0.5)).translated((0.5, 0.5)).refined(1)
    fine = coarse.refined(3)
    for _ in range(8):
        near = np.linalg.norm(fine.p[:, fine.t].mean(axis=1) - 0.5, axis=0)
        fine = fine.refined(np.argsort(near)[:60])
    basis = skfem.Basis(fine, skfem.ElementTriP2())
    system = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
    points, cells = coarse.p.T.copy(), coarse.t.T.astype(np.int64)
    clockwise = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    flow = enclosed(Mesh(points, cells, np.empty((0, 4), np.int64)), Source(1.0))
    return flow, basis.probes(WELLS.T) @ skfem.solve(*system)


def one_zone(flow, exact):
    """The problem, and by quadrature the limit's mean and sd of u, and its mean forecast."""
    flow = replace(flow, zone_of_cell=np.zeros(flow.mesh.cell_count, np.int64))
    readings = Readings(WELLS[:2], exact[:2] * [0.9, 0.8], 0.15 * exact[:2])
    prior = IndependentPrior(np.zeros(1), np.ones(1))
    problem = Problem("one zone", flow, WELLS[:1], prior, readings, prediction_points=WELLS[2:])
    u = np.linspace(-3, 5, 20_001)
    misfit = (np.exp(-u[:, None]) * exact[:2] - readings.values) / readings.noise_sd
    weights = np.exp(-(u**2 + np.sum(misfit**2, axis=1)) / 2)
    mean = np.average(u, weights=weights)
    sd = np.average((u - mean) ** 2, weights=weights) ** 0.5
    return problem, mean, sd, exact[2] * np.average(np.exp(-u), weights=weights)


CASES = {
    "triangles": lambda: recharge("triangle"),
    "quadrilaterals": lambda: recharge("quadrilateral"),
    "point well": point_well,
    "flux boundary": flux_boundary,
    "re-entrant corner": reentrant_corner,
}


@pytest.mark.parametrize("case", CASES)
def test_the_given_mesh_is_biased_and_says_how_much_and_the_limit_is_not(case):
    problem, mean, sd, forecast = one_zone(*CASES[case]())
    given, limit = (
        solve(problem, method="coupled", tol=0.004, mesh=mesh, **QUIET).estimate
        for mesh in ("given", "limit")
    )
    assert worst_gap(given.mean, given.mean_se, mean) > 2 * LIMIT
    assert given.mesh_shift == pytest.approx(mean - given.mean, rel=0.3)
    assert check(given, "mesh bias").passed == (given.mesh_bias < sd / 4)
    assert worst_gap(limit.mean, limit.mean_se, mean) < LIMIT
    assert worst_gap(limit.sd, limit.sd_se, sd) < LIMIT
    assert worst_gap(*limit.quantities["prediction"], forecast) < LIMIT
    assert limit.mesh_bias < given.mesh_bias / 10


@pytest.mark.parametrize("solver", SOLVERS)
def test_either_solver_reaches_the_limit(solver):
    problem, mean, *_ = one_zone(*recharge("mixed"))
    small = {"method": "pcn", "tol": 0.02, "max_evaluations": 3000}
    found = solve(problem, mesh="limit", solver=solver, **small, **QUIET).estimate
    assert worst_gap(found.mean, found.mean_se, mean) < LIMIT


class Meshed(Curved):
    cost = 5.0  # or a finer mesh would be sampled in its place


class Bending:
    """Meshes whose error is far from linear in u, so that no correction can stand in for them."""

    most, obstacle = 5, ""

    def build_cost(self, times):
        return 0.0

    def at(self, times):
        error = 0.25**times
        target = Meshed(curved().prior, 0.3 + 0.06 * error, reading=1 + 0.2 * error)
        return target, {"square": Quantity(lambda u: u[:, :1] ** 2 * (1 + 4 * error), solves=True)}


def to_the_limit(executor=None, checkpoint=None, **settings):
    estimand = Estimand(*Bending().at(0), refinements=Bending())
    parsed = Settings.parse(**({"mesh": "limit"} | settings if settings else {}))
    return estimate(estimand, parsed, executor or LocalExecutor(1), checkpoint=checkpoint)


@pytest.mark.parametrize("method", ["unbiased", "coupled", "pcn"])
def test_the_cells_between_meshes_take_off_what_the_correction_leaves(
    method, tmp_path, monkeypatch
):
    mean, sd = curved(0.3).moments()
    checkpoint, square = Checkpoint(tmp_path, {}), mean[0] ** 2 + sd[0] ** 2
    found = to_the_limit(None, checkpoint, method=method, tol=0.015)
    assert found.l2_se <= 0.015
    assert worst_gap(found.mean, found.mean_se, mean) < LIMIT
    assert worst_gap(found.sd, found.sd_se, sd) < LIMIT
    assert worst_gap(*found.quantities["square"], square) < LIMIT
    first, second, *_ = found.refinements
    assert (first.refinement, second.refinement) == (1, 2)
    assert first.variance > 4 * second.variance

    def first_mesh_alone(self, tallies, observables):
        return self.method.combine(self._own(tallies), observables)

    monkeypatch.setattr(OverMeshes, "combine", first_mesh_alone)
    assert worst_gap(*to_the_limit(None, checkpoint).quantities["square"], square) > LIMIT


def test_the_method_gets_the_variance_that_the_cells_between_meshes_leave(tmp_path):
    checkpoint, tol = Checkpoint(tmp_path, {}), 0.03
    to_the_limit(None, checkpoint, method="coupled", tol=tol)
    plan = checkpoint.load().method
    counts = plan.counts(plan.size_for(AIM * tol), {}, np.random.default_rng(0))
    used = sum(each.variance / counts[cell] for cell, each in plan.differences.items())
    assert plan.variance_share + used / (AIM * tol) ** 2 == pytest.approx(1, abs=0.02)


class Stopping(LocalExecutor):
    def run(self, estimand, job, tasks, seconds):
        for done, finished in enumerate(super().run(estimand, job, tasks, seconds)):
            if done == 2 and getattr(tasks[0], "round", -1) == 0:
                raise KeyboardInterrupt
            yield finished


def test_neither_workers_nor_a_break_changes_a_bit(tmp_path):
    settings, checkpoint = {"method": "coupled", "replicates": 500}, Checkpoint(tmp_path, {})
    with pytest.raises(KeyboardInterrupt):
        to_the_limit(Stopping(1), checkpoint, **settings)
    resumed, unbroken = to_the_limit(LocalExecutor(2), checkpoint), to_the_limit(**settings)
    assert resumed.replicates == 500
    for name in ("mean", "mean_se", "sd", "mesh_shift", "evaluations"):
        np.testing.assert_array_equal(getattr(resumed, name), getattr(unbroken, name))


@pytest.mark.mpi
@pytest.mark.slow
def test_ranks_give_the_bytes_of_one_process(problem_file, tmp_path):
    options = ("--mesh", "limit", "--method", "coupled")
    jobs.run(problem_file, tmp_path / "one", *options, "--workers", "1")
    jobs.run(problem_file, tmp_path / "two", *options, ranks=2)
    one, two = ((tmp_path / name / "field.csv").read_bytes() for name in ("one", "two"))
    assert one == two


def test_the_papers_problem_has_the_independent_bias_and_limit(tmp_path):
    table = np.genfromtxt(paper_folder() / "posterior_mesh_limit.csv", delimiter=",", names=True)
    given, limit = (
        solve(None, tmp_path / mesh, method="coupled", tol=0.04, mesh=mesh, **QUIET)
        for mesh in ("given", "limit")
    )
    assert given.estimate.mesh_bias == pytest.approx(
        np.linalg.norm(table["mean"] - given.mean), rel=0.3
    )
    assert np.linalg.norm(limit.mean - table["mean"]) < 2 * limit.l2_se
    assert np.linalg.norm(given.mean - table["mean"]) > 10 * given.l2_se
    assert given.warnings == limit.warnings == []
    for result, mesh in ((given, "given"), (limit, "limit")):
        assert jobs.summary(tmp_path / mesh)["mesh_bias"] == result.estimate.mesh_bias
        loaded = Result.load(tmp_path / mesh)
        np.testing.assert_array_equal(loaded.estimate.mesh_shift, result.estimate.mesh_shift)
        assert loaded.estimate.refinements == result.estimate.refinements
        assert (
            "Map of the bias that the mesh leaves" in (tmp_path / mesh / "report.html").read_text()
        )


def test_a_reading_on_a_point_source_has_no_limit():
    problem = one_zone(*point_well())[0]
    on_the_well = replace(problem.flow.source, wells=np.array([[*WELLS[1], 0.2]]))
    problem = replace(problem, flow=replace(problem.flow, source=on_the_well))
    with pytest.raises(InputError, match=r"reading at \(0.63, 0.71\) lies on a point source"):
        solve(problem, mesh="limit", **QUIET)
    found = solve(problem, method="coupled", **QUIET).estimate
    assert found.mesh_bias is None
    assert any("lies on a point source" in warning for warning in found.warnings)


def test_a_finer_mesh_that_cannot_be_afforded_is_said_to_be_so(monkeypatch):
    monkeypatch.setattr(refinements, "NATIVE_NODE_LIMIT", 500)
    found = solve(load_problem(), method="coupled", **QUIET).estimate
    assert found.mesh_bias is None
    assert "was not estimated" in check(found, "mesh bias").finding
    with pytest.raises(InputError, match="limit on nodes"):
        solve(mesh="limit", **QUIET)


def test_a_bare_density_has_no_mesh():
    with pytest.raises(InputError, match="needs the mesh of a problem file"):
        run(curved(), mesh="limit")
