"""Field to predictions on one core: the native solver against DOLFINx with PETSc Cholesky.

The peer is the fastest of `create_peer`, under four orderings, and our own DOLFINx solver.
Run `python benchmarks/forward.py` on an idle machine.
"""

import argparse
import dataclasses
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.forward.discretisation import fixed_pressures, load_vector
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.mesh.mesh import rectangle

SIDES = (12, 33, 65)
ORDERINGS = ("natural", "rcm", "nd", "qmd")
BATCH = 64


def paper_flow(side: int) -> tuple[Flow, Floats]:
    """The paper's source, boundary and wells, on side x side nodes."""
    problem = load_problem(paper_folder() / "problem.toml")
    grid = np.arange(side * side).reshape(side, side)
    borders = (grid[0], grid[-1], grid[:, 0], grid[:, -1])
    edges = np.concatenate([np.column_stack([nodes[:-1], nodes[1:]]) for nodes in borders])
    flow = dataclasses.replace(
        problem.flow,
        mesh=rectangle((side, side)),
        pressure_edges=edges,
        pressure_values=np.zeros(edges.shape),
    )
    return flow, problem.pressures.points


def create_peer(flow: Flow, points: Floats, ordering: str = "nd") -> Callable[[Floats], Floats]:
    """One field to its predictions, as a careful DOLFINx user would write it.

    The form, matrix, load, symbolic factorisation and observation operator are all made once.
    For triangles, nodal unknowns and zero pressure on the boundary.
    """
    from elliptic_sfs.forward.dolfinx.compiler import compile_form

    # isort: split
    import basix.ufl
    import ufl
    from dolfinx import fem
    from dolfinx.fem.petsc import assemble_matrix, create_matrix
    from dolfinx.mesh import create_mesh
    from mpi4py import MPI
    from petsc4py import PETSc

    geometry = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    mesh = create_mesh(MPI.COMM_SELF, cells=flow.mesh.triangles, x=flow.mesh.points, e=geometry)
    space = fem.functionspace(mesh, ("Lagrange", 1))
    nodes = np.empty(len(flow.mesh.points), np.int64)
    nodes[space.dofmap.list] = flow.mesh.triangles[mesh.topology.original_cell_index]
    u, p, v = fem.Function(space), ufl.TrialFunction(space), ufl.TestFunction(space)
    form = compile_form(ufl.exp(u) * ufl.inner(ufl.grad(p), ufl.grad(v)) * ufl.dx(degree=1))
    boundary = np.flatnonzero(fixed_pressures(flow)[nodes] == 0).astype(np.int32)
    conditions = [fem.dirichletbc(0.0, boundary, space)]
    matrix = create_matrix(form)
    pressure, load = matrix.createVecs()
    load.array[:] = load_vector(flow)[nodes]
    load.array[boundary] = 0.0
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorOrdering(ordering)
    observation = interpolation_matrix(flow.mesh, points)[:, nodes]
    values = u.x.array

    def predict(field: Floats) -> Floats:
        values[:] = field[nodes]
        matrix.zeroEntries()
        assemble_matrix(matrix, form, bcs=conditions)
        matrix.assemble()
        ksp.solve(load, pressure)
        return observation @ pressure.array_r

    return predict


def best_microseconds(calls: list[Callable[[], object]], seconds: float) -> list[float]:
    """Each call's best time. They take turns, so that all meet the same machine."""
    best = [np.inf] * len(calls)
    stop = time.perf_counter() + seconds
    while time.perf_counter() < stop or np.inf in best:
        for index, call in enumerate(calls):
            for _ in range(5):
                start = time.perf_counter()
                call()
                best[index] = min(best[index], 1e6 * (time.perf_counter() - start))
    return best


def measure(side: int, seconds: float) -> str:
    flow, points = paper_flow(side)
    fields = np.random.default_rng(0).normal(size=(BATCH, flow.unknowns))
    solver = create_solver(flow, points, "native")
    peers = [create_peer(flow, points, ordering) for ordering in ORDERINGS]
    general = create_solver(flow, points, "dolfinx")
    peers.append(lambda field: general.predict(field[None])[0])
    data = solver.predict(fields[:1])[0]
    for peer in peers:
        np.testing.assert_allclose(peer(fields[0]), data, atol=1e-10)
    quick, precision = solver.rounded, np.ones(len(data))
    expected = solver.predict(fields)
    rounding = np.abs(quick.predict(fields) - expected).max() / np.abs(expected).max()
    single, gradient, double, alone, *peer_times = best_microseconds(
        [
            lambda: quick.predict(fields),
            lambda: quick.misfit(fields, data, precision, gradient=True),
            lambda: solver.predict(fields),
            lambda: solver.predict(fields[:1]),
            *(lambda peer=peer: peer(fields[0]) for peer in peers),
        ],
        seconds,
    )
    peer_time, ordering = min(zip(peer_times, (*ORDERINGS, "--solver dolfinx"), strict=True))
    times = single / BATCH, double / BATCH, alone
    return (
        f"| {side} x {side} | {peer_time:.0f} ({ordering}) | "
        + "".join(f"{each:.3g} ({peer_time / each:.3g} times) | " for each in times)
        + f"{gradient / single - 1:.0%} | {rounding:.0e} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5.0, help="spent on each size")
    seconds = parser.parse_args().seconds
    print(
        f"| Nodes | Peer, us (the best) | Single precision, in a batch of {BATCH} | Double "
        "| Double, one field | The gradient adds | Error of single precision |"
    )
    print("|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for side in SIDES:
            print(measure(side, seconds), flush=True)


if __name__ == "__main__":
    main()
