"""Chooses and builds a forward solver. Only the one that is chosen gets imported."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.protocol import Solver

# The kernel keeps eight factors at once: about 0.5 GB in each process at this size.
NATIVE_NODE_LIMIT = 150_000


class Choice(NamedTuple):
    kind: str  # native or dolfinx
    reason: str


def choose_solver(flow: Flow, kind: str = "auto") -> Choice:
    if kind not in ("auto", "native", "dolfinx"):
        raise InputError(f"unknown solver {kind!r}: choose auto, native or dolfinx")
    nodes = len(flow.mesh.points)
    if flow.degree > 1:
        obstacle = f"the native solver has no pressure elements of degree {flow.degree}"
    elif nodes > NATIVE_NODE_LIMIT:
        obstacle = f"{nodes:,} nodes are past the native solver's limit of {NATIVE_NODE_LIMIT:,}"
    elif kind == "auto":
        return Choice("native", f"degree 1 and at most {NATIVE_NODE_LIMIT:,} nodes")
    else:
        return Choice(kind, "as requested")
    if kind == "native":
        raise InputError(f"{obstacle}: use --solver dolfinx")
    return Choice("dolfinx", obstacle)


def create_solver(
    flow: Flow,
    points: Floats,
    kind: str = "auto",
    petsc_options: Mapping[str, str] | None = None,
) -> Solver:
    """A solver that predicts the pressure at `points`, (points, 2), which must lie in the mesh."""
    points = np.asarray(points, np.float64).reshape(-1, 2)
    if choose_solver(flow, kind).kind == "dolfinx":
        from elliptic_sfs.forward.dolfinx.flow_solver import DolfinxSolver

        return DolfinxSolver(flow, points, petsc_options)
    from elliptic_sfs.forward.native.solver import NativeSolver

    return NativeSolver(flow, points)
