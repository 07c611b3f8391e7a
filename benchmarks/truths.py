"""Do the posterior's 90% intervals hold? Many truths from the prior, solved on a finer mesh.

    python benchmarks/truths.py heads       # a field, four unknown inputs and three forecasts
    python benchmarks/truths.py heads --wrong-recharge --truths 40   # the negative control
    python benchmarks/truths.py campaign --truths 30                 # nine wells, three tests

Runs are kept in --cache, so that an interrupted study goes on. Empty it after changing the code.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs import Problem, create_problem, solve
from elliptic_sfs.model.synthetic import Simulator

NORMAL_95 = 1.6449
# The intervals need only a rough mean, so each run is the least that the product makes.
SETTINGS = {
    "heads": {"method": "pcn", "replicates": 32, "samples": 40, "mesh": "limit"},
    "campaign": {"method": "pcn", "replicates": 32, "samples": 20, "max_evaluations": 20_000},
}
HALVINGS = {"heads": 3, "campaign": 1}


def heads(recharge: object = None) -> Problem:
    places = np.random.default_rng(0).uniform([50, 50], [1550, 950], (12, 2))
    return create_problem(
        mesh={"nodes": [13, 9], "extent": [0, 1600, 0, 1000]},
        source={
            "constant": recharge or {"median": 4e-4, "factor": 2},
            "wells": [{"position": [1000, 400], "rate": -300}],
        },
        boundary=[
            {"where": "right", "pressure": 50, "predict_inflow": True},
            {"where": "left", "flux": 0.3},
        ],
        prior={
            "kernel": "matern32",
            "mean": {"mean": 5, "sd": 0.5},
            "variance": {"median": 0.4, "factor": 1.5},
            "length": 600,
        },
        observations={
            "table": np.column_stack([places, np.arange(12)]),
            "noise_sd": {"median": 0.1, "factor": 1.5},
        },
        results={"predict": [[800, 500], [300, 200]]},
        scenario={"wells": [{"position": [500, 700], "rate": -200}]},
    )


def campaign() -> Problem:
    names = [f"W{number}" for number in range(9)]
    x, y = np.mgrid[0:61:30, 0:61:30].reshape(2, -1)
    rows = [
        (test, well, time)
        for test in ("W0", "W4", "W7")
        for well in names
        for time in np.geomspace(2e-3, 0.2, 5)
        if well != test
    ]
    tests, wells, times = map(list, zip(*rows, strict=True))
    readings = {"test": tests, "well": wells, "time": times, "drawdown": times}
    pumping = {"test": ["W0", "W4", "W7"], "pumped_well": ["W0", "W4", "W7"], "rate": [400] * 3}
    return create_problem(
        tests={
            "wells": {"table": {"name": names, "x": x, "y": y}},
            "pumping": {"table": pumping},
            "readings": {"table": readings},
            "noise_sd": {"median": 0.01, "factor": 1.5},
            "rate_error": 0.03,
            "check_drawdowns": False,
        },
        aquifer={"storativity": {"median": 1e-3, "factor": 2}},
        prior={"kernel": "matern32", "mean": 5, "variance": 0.3, "length": 40},
        units={"length": "m", "time": "d"},
    )


@cache
def simulator(name: str) -> Simulator:
    return Simulator({"heads": heads, "campaign": campaign}[name](), HALVINGS[name])


def one_truth(name: str, wrong_recharge: bool, folder: Path, seed: int) -> dict[str, np.ndarray]:
    """For each kind of output, the share whose interval holds the truth."""
    path = folder / f"{name}{' wrong' * wrong_recharge} {seed}.npz"
    if path.exists():
        return dict(np.load(path))
    with threadpool_limits(1):
        made = simulator(name).draw(np.random.default_rng(seed))
    problem, inputs = made.problem, made.problem.inputs
    true = dict(zip(inputs.names, inputs.values(made.scores), strict=True))
    if wrong_recharge:
        problem = replace(heads(2 * true["source.constant"]), pressures=problem.pressures)
    result = solve(problem, seed=seed, workers=1, progress=False, **SETTINGS[name])
    held = abs(result.mean - made.problem.truth) <= NORMAL_95 * result.sd
    found = {"field": held.mean()}
    if name == "campaign":
        found["field among the wells"] = held[(abs(problem.coordinates - 30) < 35).all(1)].mean()
    each = {key: one.q05 <= true[key] <= one.q95 for key, one in result.parameters.items()}
    forecasts = {
        key: (spread.q05 <= made.forecasts[key]) & (made.forecasts[key] <= spread.q95)
        for key, spread in result.findings.spreads.items()
        if key in made.forecasts
    }
    found |= {"inputs": np.mean(list(each.values()))} | each
    if forecasts:
        found["forecasts"] = np.concatenate(list(forecasts.values())).mean()
    found |= {key: inside.mean() for key, inside in forecasts.items()}
    failed = [check.name for check in result.estimate.checks if not check.passed]
    np.savez(path, **found, failed=np.array(failed, str))
    return dict(np.load(path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=SETTINGS)
    parser.add_argument("--truths", type=int, default=200)
    parser.add_argument("--wrong-recharge", action="store_true", help="fix it at twice the truth")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cache", type=Path, default=Path("results/truths"))
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    job = partial(one_truth, options.problem, options.wrong_recharge, options.cache)
    with ProcessPoolExecutor(options.workers) as pool:
        runs = list(pool.map(job, range(options.truths)))
    print("| Output | 90% intervals cover |\n|---|---|")
    for key in [key for key in runs[0] if key != "failed"]:
        shares = np.array([run[key] for run in runs], float)
        print(f"| {key} | {shares.mean():.1%} ± {shares.std(ddof=1) / len(runs) ** 0.5:.1%} |")
    print("\nWarnings:", dict(Counter(str(name) for run in runs for name in run["failed"])))


if __name__ == "__main__":
    main()
