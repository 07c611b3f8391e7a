"""Whole-process time to an error of 0.05 on the paper's problem, against two peers.

Needs `pip install cuqipy` and the dolfinx extra, best in an environment of their own.
Both peers get the laplace frame, found with the DOLFINx solver, and start at the MAP point. Each
is run for a while, and its time to 0.05 is extrapolated from the variance of its batch means.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

GOAL = 0.05
BATCHES = 25


def laplace_frame():
    import elliptic_sfs.fem.general  # noqa: F401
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
            value, slope = coordinates.log_f(posterior, x[None], True)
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", choices=PEERS, help=argparse.SUPPRESS)
    if name := parser.parse_args().peer:
        return sample_peer(name)
    from commands import error, rms, run_command

    run_command("--tol", 1)  # compiles
    print("| Run | One core, s | Two cores, s | Error |\n|---|---|---|---|")
    best = np.full(2, np.inf)
    for name in PEERS:
        began = time.perf_counter()
        command = [sys.executable, __file__, "--peer", name]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        found = json.loads(output.splitlines()[-1])
        start_up = time.perf_counter() - began - found["seconds"]
        # On two cores: two such chains, with no loss.
        times = start_up + found["seconds"] * (found["se"] / GOAL) ** 2 / np.array([1, 2])
        best = np.minimum(best, times)
        print(
            f"| {name}, extrapolated | {times[0]:.1f} | {times[1]:.1f} | "
            f"{found['error']:.3f} (standard error {found['se']:.3f}) "
            f"after {found['seconds']:.0f} s |"
        )
    for method in ("unbiased", "coupled"):
        runs = [
            [run_command("--method", method, "--tol", GOAL, "--workers", workers, "--seed", seed)
             for seed in range(5)]
            for workers in (1, 2)
        ]  # fmt: skip
        times = np.median([[run["wall"] for run in row] for row in runs], axis=1)
        cells = [
            f"{t:.1f} ({ratio:.1f} times faster)"
            for t, ratio in zip(times, best / times, strict=True)
        ]
        print(f"| `{method}` | {' | '.join(cells)} | {rms([error(run) for run in runs[0]]):.3f} |")


if __name__ == "__main__":
    main()
