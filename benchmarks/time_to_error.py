"""Whole-process time to a given error on the paper's problem, against two peers.

Needs `pip install cuqipy` and the dolfinx extra, best in an environment of their own.
Both peers get the laplace frame, found with the DOLFINx solver, and start at the MAP point. Each
is run for a while, and its time is extrapolated from the variance of its batch means.
The peers only compute a mean, so we are timed doing that too, and as the whole command.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

BATCHES, SEEDS = 25, 5
LIBRARIES = "numba, pydantic, scipy.spatial, skfem"
SCRIPT = """
import json, sys, elliptic_sfs
print(elliptic_sfs.solve(progress=False, **json.loads(sys.argv[1])).mean.tolist())
"""


def laplace_frame():
    import elliptic_sfs.forward.dolfinx  # noqa: F401
    from elliptic_sfs import load_problem
    from elliptic_sfs.model.posterior import create_posterior
    from elliptic_sfs.sampling.frame import DenseCoordinates
    from elliptic_sfs.sampling.mode import find_mode

    posterior = create_posterior(load_problem(), "dolfinx")
    frame = find_mode(posterior, np.random.default_rng(0)).frame
    return posterior, DenseCoordinates(posterior.prior, frame)


def cuqipy_nuts() -> Callable[[], np.ndarray]:
    """NUTS, the best of CUQIpy's samplers for a smooth posterior. One solve serves both calls."""
    import cuqi

    posterior, coordinates = laplace_frame()
    latest = {}

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        x = np.array(x, float)
        if (key := x.tobytes()) not in latest:
            latest.clear()
            value, slope = coordinates.log_f(posterior.log_likelihood, x[None], True)
            latest[key] = value[0] - x @ x / 2, slope[0] - x
        return latest[key]

    target = cuqi.distribution.UserDefinedDistribution(
        144, lambda x: evaluate(x)[0], lambda x: evaluate(x)[1]
    )
    np.random.seed(0)  # noqa: NPY002 (CUQIpy draws from the global generator)
    sampler = cuqi.sampler.NUTS(target, initial_point=np.zeros(144), opt_acc_rate=0.8)
    sampler.warmup(150)

    def batch() -> np.ndarray:
        sampler.sample(100)
        return coordinates.points(sampler.get_samples().samples.T[-100:]).mean(axis=0)

    return batch


def pcn_on_dolfinx(step: float = 0.4) -> Callable[[], np.ndarray]:
    from forward import create_peer, paper_flow

    posterior, coordinates = laplace_frame()
    predict, rng = create_peer(*paper_flow(12), "qmd"), np.random.default_rng(0)
    axes = np.eye(144)
    to_field = coordinates.points(axes) - coordinates.origin
    to_white = coordinates.to_white(axes) - coordinates.frame.center

    def evaluate(x: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        field, white = coordinates.origin + x @ to_field, coordinates.frame.center + x @ to_white
        misfit = posterior.precision @ (predict(field) - posterior.data) ** 2
        return x, (x @ x - white @ white - misfit) / 2, field

    state = evaluate(np.zeros(144))

    def batch(moves: int = 5000) -> np.ndarray:
        nonlocal state
        total = np.zeros(144)
        for noise, threshold in zip(
            rng.standard_normal((moves, 144)), np.log(rng.random(moves)), strict=True
        ):
            proposal = evaluate(np.sqrt(1 - step**2) * state[0] + step * noise)
            if threshold < proposal[1] - state[1]:
                state = proposal
            total += state[2]
        return total / moves

    batch(1000)
    return batch


PEERS = {"CUQIpy NUTS": cuqipy_nuts, "pCN on DOLFINx": pcn_on_dolfinx}


def sample_peer(name: str) -> None:
    batch = PEERS[name]()
    began = time.perf_counter()
    means = np.array([batch() for _ in range(BATCHES)])
    seconds = time.perf_counter() - began
    from commands import REFERENCE

    se = np.sqrt(means.var(axis=0, ddof=1).sum() / BATCHES)
    true = np.linalg.norm(means.mean(axis=0) - REFERENCE["mean"])
    print("\n" + json.dumps({"seconds": seconds, "se": se, "error": true}))


def python(*arguments: object) -> tuple[float, str]:
    """A new process's wall time, and the last line that it printed."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - began, output.rstrip().rpartition("\n")[2]


def our_row(method: str, goal: float, files: bool) -> tuple[np.ndarray, float]:
    """Median seconds on one core and on two, and the true error."""
    from commands import REFERENCE, error, rms, run_command

    def run(workers: int, seed: int) -> tuple[float, float]:
        if files:
            options = ("--method", method, "--tol", goal, "--workers", workers, "--seed", seed)
            found = run_command(*options)
            return found["wall"], error(found)
        settings = {"method": method, "tol": goal, "workers": workers, "seed": seed}
        seconds, mean = python("-c", SCRIPT, json.dumps(settings))
        return seconds, np.linalg.norm(json.loads(mean) - REFERENCE["mean"])

    runs = np.array([[run(workers, seed) for seed in range(SEEDS)] for workers in (1, 2)])
    return np.median(runs[:, :, 0], axis=1), rms(runs[0, :, 1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", type=float, nargs="+", default=[0.05, 0.02])
    parser.add_argument("--peer", choices=PEERS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        return sample_peer(options.peer)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"
    python("-c", SCRIPT, '{"tol": 1}')  # compiles
    peers = {name: python(__file__, "--peer", name) for name in PEERS}
    imports = np.median([python("-c", f"import {LIBRARIES}")[0] for _ in range(SEEDS)])
    print(f"A process that only imports {LIBRARIES}: {imports:.1f} s")
    for goal in options.errors:
        print(f"\n| To {goal} | One core, s | Two cores, s | True error |\n|---|---|---|---|")
        best = np.full(2, np.inf)
        for name, (wall, printed) in peers.items():
            found = json.loads(printed)
            sampling = found["seconds"] * (found["se"] / goal) ** 2
            # On two cores: two such chains, with no loss.
            times = wall - found["seconds"] + sampling / np.array([1, 2])
            best = np.minimum(best, times)
            print(
                f"| {name}, extrapolated | {times[0]:.0f} | {times[1]:.0f} | "
                f"{found['error']:.3f} (standard error {found['se']:.3f}) "
                f"after {found['seconds']:.0f} s |"
            )
        for files, method in itertools.product((False, True), ("coupled", "unbiased")):
            times, error = our_row(method, goal, files)
            cells = [f"{t:.1f} ({b / t:.1f} times)" for t, b in zip(times, best, strict=True)]
            label = f"`{method}`" + ", with files and report" * files
            print(f"| {label} | {' | '.join(cells)} | {error:.3f} |", flush=True)


if __name__ == "__main__":
    main()
