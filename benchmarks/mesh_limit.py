"""True error against time on the paper's problem: the given mesh, plain refinement, and the limit.

With --bias: the `mesh_bias` that each problem's run reports, against its shift under --mesh limit.
Every run is `coupled` on one worker. Times are CPU seconds with the set-up, and without imports.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from commands import LIMIT
from matplotlib.figure import Figure
from problems import PROBLEMS

from elliptic_sfs import Estimate, Problem, load_problem, solve
from elliptic_sfs.api.inversion import create_estimand
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.settings import Settings

TOLERANCES = (0.04, 0.01, 0.005)
HALVINGS = {1: 0.04, 2: 0.02, 3: 0.02}  # and a tolerance for each
BIAS_TOL = {"aquifer": 0.05, "irregular": 0.1}  # the others: 0.03

Study = dict[str, dict[str, Callable[[], Estimate]]]  # curve -> point -> its run
Curves = dict[str, dict[str, tuple[float, float]]]  # curve -> point -> its seconds and error


def run(problem: Problem, mesh: str, tol: float) -> Estimate:
    return solve(problem, method="coupled", mesh=mesh, tol=tol, workers=1, progress=False).estimate


def run_refined(problem: Problem, times: int, tol: float) -> Estimate:
    """The same unknowns, with every pressure solved on one finer mesh and no correction."""
    target = create_estimand(problem, "native").refinements.at(times)[0]
    return estimate(Estimand(target), Settings(method="coupled", tol=tol), LocalExecutor(1))


def error_against_time(picture: Path) -> None:
    problem = load_problem()
    run(problem, "limit", 1)  # loads the kernels
    given, limit = (
        {f"tol {tol}": partial(run, problem, mesh, tol) for tol in tolerances}
        for mesh, tolerances in (("given", (*TOLERANCES, 0.002)), ("limit", TOLERANCES))
    )
    refined = {
        f"{11 * 2**times + 1} x {11 * 2**times + 1}": partial(run_refined, problem, times, tol)
        for times, tol in HALVINGS.items()
    }
    study: Study = {"given mesh": given, "plain refinement": refined, "--mesh limit": limit}
    print("| Run | CPU seconds | Standard error | True error |\n|---|---|---|---|")
    curves: Curves = {curve: {} for curve in study}
    for curve, runs in study.items():
        for label, start in runs.items():
            began = time.process_time()
            found = start()
            seconds, error = time.process_time() - began, np.linalg.norm(found.mean - LIMIT["mean"])
            print(f"| {curve}, {label} | {seconds:.1f} | {found.l2_se:.2g} | {error:.2g} |")
            curves[curve][label] = seconds, error
    draw(curves, picture)


def draw(curves: Curves, picture: Path) -> None:
    figure = Figure((6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for (curve, points), marker in zip(curves.items(), "s^o", strict=True):
        axes.loglog(*zip(*points.values(), strict=True), marker=marker, label=curve)
        labelled = 0.0
        for label, point in points.items():
            if point[0] > 2 * labelled:  # or the labels would overlap
                axes.annotate(label, point, (4, 5), textcoords="offset points", size=8)
                labelled = point[0]
    floor = np.linalg.norm(LIMIT["mean_se"])
    axes.axhline(floor, color="grey", linestyle=":", label="the reference's standard error")
    axes.set(xlabel="CPU seconds", ylabel="error against the mesh limit")
    axes.margins(0.12)
    axes.legend(loc="center right", bbox_to_anchor=(1, 0.72))
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=130)


def reported_bias() -> None:
    print("| Problem | mesh_bias | Shift | Its standard error | Ratio |\n|---|---|---|---|---|")
    for name, load in PROBLEMS.items():
        given, limit = (run(load(), mesh, BIAS_TOL.get(name, 0.03)) for mesh in ("given", "limit"))
        noise = np.hypot(given.l2_se, limit.l2_se)
        shift = np.sqrt(np.sum((limit.mean - given.mean) ** 2) - noise**2)
        cells = f"{given.mesh_bias:.3g} | {shift:.3g} | {noise:.2g} | {given.mesh_bias / shift:.2f}"
        print(f"| {name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bias", action="store_true")
    parser.add_argument("--picture", type=Path, default=Path("results/mesh-limit.png"))
    options = parser.parse_args()
    if options.bias:
        reported_bias()
    else:
        error_against_time(options.picture)


if __name__ == "__main__":
    main()
