"""Do the error bars hold? Many seeds of each method, against a long independent reference.

    python benchmarks/calibration.py [--problems ...] [--methods ...] [--seeds N] [--mesh limit]

Runs are kept in --cache, so that an interrupted study goes on. Empty it after changing the code.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from independent_chain import reference_mean
from problems import PROBLEMS
from threadpoolctl import threadpool_limits

import elliptic_sfs
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.model.problem import Problem

METHODS = ("unbiased", "coupled", "pcn")
SEEDS = {"paper": 60, "starter": 30, "quiet": 30, "ten-wells": 30, "irregular": 20}
# Loose where the default would be slow. Small runs are also the harder test of an error bar.
TOL = {"paper": 0.02, "starter": 0.023, "quiet": 0.02, "ten-wells": 0.05, "irregular": 0.2}
REFERENCE_MOVES = {"starter": 4000, "quiet": 2000, "ten-wells": 6000, "irregular": 4000}
LIMIT_SEEDS, LIMIT_TOL = 30, {"paper": 0.04, "aquifer": 0.08}
MISLED = 2  # a true error of this many standard errors
# Set-ups that are meant to go wrong, some grossly and some only just. None has a --tol to miss.
COLD = {"kernel": "pcn", "warm_start": False}
BAD = {
    "the paper's coordinates": (
        "paper",
        COLD | {"frame": "identity", "drift": "z", "samples": 8, "replicates": 256},
    ),
    "prior frame": ("paper", {"frame": "prior", "kernel": "pcn", "samples": 8, "replicates": 512}),
    "laplace frame, one step, one draw": (
        "paper",
        COLD | {"frame": "laplace", "level": 0, "samples": 1, "replicates": 8000},
    ),
    "fitted frame, one step, one draw": (
        "paper",
        COLD | {"level": 0, "samples": 1, "replicates": 20_000},
    ),
    "ten wells, two steps, two draws": (
        "ten-wells",
        {"level": 1, "samples": 2, "replicates": 1000},
    ),
    "16 replicates": ("paper", {"replicates": 16}),
    "pcn about the prior": (
        "paper",
        COLD | {"method": "pcn", "frame": "prior", "samples": 500, "replicates": 64},
    ),
    "pcn, 2,000 chains of 40 moves": (
        "paper",
        COLD | {"method": "pcn", "frame": "laplace", "samples": 40, "replicates": 2000},
    ),
    "coupled about the prior": (
        "paper",
        COLD | {"method": "coupled", "frame": "prior", "replicates": 64},
    ),
}


@cache
def load(name: str) -> Problem:
    return PROBLEMS[name]()


def run(task: tuple[Path, str, dict, int]) -> dict[str, np.ndarray]:
    path, name, settings, seed = task
    if not path.exists():
        result = elliptic_sfs.solve(
            load(name), seed=seed, workers=1, progress=False, **{"mesh": "given"} | settings
        )
        found = result.estimate
        failed = [check.name for check in found.checks if not check.passed]
        np.savez(
            path,
            **{"mean": found.mean, "se": found.mean_se, "sd": found.sd, "sd_se": found.sd_se},
            **{"evaluations": found.evaluations, "failed": np.array(failed, str)},
            setup=found.setup_evaluations,
        )
    return dict(np.load(path))


def reference(task: tuple[Path, str]) -> dict[str, np.ndarray]:
    path, name = task
    if name == "paper":
        table = np.genfromtxt(paper_folder() / "posterior.csv", delimiter=",", names=True)
        return {column: table[column] for column in ("mean", "mean_se", "sd", "sd_se")}
    if not path.exists():
        with threadpool_limits(1):
            np.savez(path, **reference_mean(load(name), REFERENCE_MOVES[name]))
    return dict(np.load(path))


def limit_reference(task: tuple[Path, str]) -> dict[str, np.ndarray]:
    """The paper's mean is independent. All else is from one far longer run of `coupled`."""
    path, name = task
    settings = {"mesh": "limit", "method": "coupled", "tol": LIMIT_TOL[name] / 7}
    found = run((path, name, settings, 10**6))
    truth = found | {"mean_se": found["se"]}
    if name == "paper":
        file = paper_folder() / "posterior_mesh_limit.csv"
        table = np.genfromtxt(file, delimiter=",", names=True)
        truth |= {column: table[column] for column in ("mean", "mean_se")}
    return truth


def covered(runs: list[dict], truth: dict, value: str = "mean", se: str = "se") -> np.ndarray:
    """For each run, the share of unknowns whose 95% interval holds the reference."""
    gaps = [(run[value] - truth[value]) / np.hypot(run[se], truth[f"{value}_se"]) for run in runs]
    return np.mean(np.abs(gaps) <= 1.96, axis=1)


def row(label: str, runs: list[dict], truth: dict) -> str:
    errors = np.array([run["mean"] - truth["mean"] for run in runs])
    noise = np.sum(truth["mean_se"] ** 2)
    mse = np.mean(np.sum(errors**2, axis=1)) - noise
    se = np.sqrt(np.mean([np.sum(run["se"] ** 2) for run in runs]))
    bias_se = np.sqrt(errors.var(axis=0, ddof=1).sum() / len(runs) + noise)
    # How often chance alone gives so large a mean, by flipping the signs of the errors.
    rng = np.random.default_rng(0)
    flipped = rng.choice([-1, 1], (4000, len(runs))) @ (errors - errors.mean(axis=0)) / len(runs)
    flipped *= bias_se / np.sqrt(np.mean(np.sum(flipped**2, axis=1)))
    chance = np.mean(np.linalg.norm(flipped, axis=1) >= np.linalg.norm(errors.mean(axis=0)))
    shares = covered(runs, truth)
    warned = Counter(str(name) for run in runs for name in run["failed"])
    reasons = ", ".join(f"{name} {count}" for name, count in warned.most_common())
    misled = [
        run
        for run, error in zip(runs, errors, strict=True)
        if error @ error > MISLED**2 * (run["se"] @ run["se"] + noise)
    ]
    return (
        f"| {label} | {len(runs)} | {se:.3g} | {np.sqrt(mse):.3g} | "
        f"{shares.mean():.1%} ± {shares.std(ddof=1) / np.sqrt(len(runs)):.1%} | "
        f"{covered(runs, truth, 'sd', 'sd_se').mean():.1%} | "
        f"{np.linalg.norm(errors.mean(axis=0)) / bias_se:.2f} (p = {chance:.2g}) | "
        f"{sum(len(run['failed']) > 0 for run in runs)} ({reasons}) | "
        f"{len(misled)}, {sum(not len(run['failed']) for run in misled)} | "
        f"{np.mean([run['evaluations'] for run in runs]) * mse:,.1f} | "
        f"{np.mean([run['setup'] for run in runs]):,.0f} | "
        f"{max(np.abs(run['sd'] / truth['sd'] - 1).max() for run in runs):.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS)
    parser.add_argument("--mesh", default="given", choices=("given", "limit"))
    parser.add_argument("--methods", nargs="*", default=METHODS, choices=METHODS)
    parser.add_argument("--seeds", type=int, help="default: 10 to 60, by the study")
    parser.add_argument("--tol", type=float, help="default: a loose one for each problem")
    parser.add_argument("--kernel", choices=("pcn", "langevin", "hamiltonian"))
    parser.add_argument("--bad", action="store_true", help="run the settings that should warn")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cache", type=Path, default=Path("results/calibration"))
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    limit = options.mesh == "limit"
    tols, common = LIMIT_TOL if limit else TOL, {"mesh": options.mesh}
    if unknown := set(options.problems or ()) - tols.keys():
        parser.error(f"--mesh {options.mesh} has no reference for {', '.join(sorted(unknown))}")
    common |= {"kernel": options.kernel} if options.kernel else {}
    kernel = f", {options.kernel} kernel" if options.kernel else ""
    studies = [
        (
            f"{name}, {method}{kernel}",
            name,
            common | {"method": method, "tol": options.tol or tols[name]},
        )
        for name in options.problems or tols
        for method in options.methods
    ]
    if options.bad:
        budget = {"max_evaluations": 1_000_000}
        studies = [
            (label, name, {"method": "unbiased"} | settings | budget)
            for label, (name, settings) in BAD.items()
        ]
    print(
        "| Study | Seeds | Standard error | True error | Coverage | Coverage of sd "
        "| Bias / its standard error | Runs that warned | Misled, and silently "
        "| Evaluations x MSE | Set-up | Worst sd error |"
    )
    print("|---" * 12 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        for label, name, settings in studies:
            truth = pool.submit(
                limit_reference if limit else reference,
                (options.cache / f"{name}{' limit' * limit}.npz", name),
            )
            seeds = range(
                options.seeds or (10 if options.bad else LIMIT_SEEDS if limit else SEEDS[name])
            )
            stem = f"{label} {settings.get('tol')}{' limit' * limit}"
            tasks = [(options.cache / f"{stem} {seed}.npz", name, settings, seed) for seed in seeds]
            print(row(label, list(pool.map(run, tasks)), truth.result()), flush=True)


if __name__ == "__main__":
    main()
