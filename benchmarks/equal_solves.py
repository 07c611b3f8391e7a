"""Samplers at equal numbers of solves on the paper's problem, each with our native solver.

Needs `pip install nutpie iterative-ensemble-smoother`, best in an environment of their own.
Our default method runs under `--max-evaluations`, and each peer then gets as many solves as that
took with its set-up. A solve with its adjoint counts as one, as does one without.
"""

import argparse
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import nutpie
from commands import REFERENCE, rms
from iterative_ensemble_smoother import ESMDA
from nutpie.compiled_pyfunc import from_pyfunc
from threadpoolctl import threadpool_limits

from elliptic_sfs import load_problem, solve
from elliptic_sfs.model.posterior import Posterior, create_posterior
from elliptic_sfs.sampling.frame import DenseCoordinates, Density
from elliptic_sfs.sampling.mode import find_mode

BUDGETS = (2500, 50_000)
ASSIMILATIONS = (4, 8, 16, 32)  # the smoother is shown at the best of these

Moments = tuple[np.ndarray, np.ndarray]  # mean and sd


@cache
def posterior() -> Posterior:
    return create_posterior(load_problem(), "native")


def nuts(solves: int, seed: int) -> Moments:
    """One chain in the laplace frame, from the MAP point. The frame and the tuning are counted."""
    mode = find_mode(posterior(), np.random.default_rng(seed))
    coordinates = DenseCoordinates(posterior().prior, mode.frame)
    density, solves = Density(posterior(), coordinates), solves - mode.evaluations

    def log_density(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = density(np.array(x)[None], True)
        return float(value[0] - x @ x / 2), slope[0] - x

    model = from_pyfunc(
        density.dimension,
        lambda: log_density,
        lambda *seeds: lambda x: {"x": np.array(x)},
        [np.dtype(float)],
        [(density.dimension,)],
        ["x"],
        make_initial_point_fn=lambda _: np.random.default_rng(seed).normal(
            0, 0.1, density.dimension
        ),
    )
    tune = int(np.clip(solves / 60, 40, 400))
    trace = nutpie.sample(
        model, draws=solves // 6, tune=tune, chains=1, seed=seed + 1, progress_bar=False
    )
    steps = trace.sample_stats["n_steps"].values[0]
    spent = trace.warmup_sample_stats["n_steps"].values.sum() + np.cumsum(steps)
    assert spent[-1] >= solves, "the chain ended before its solves did"
    fields = coordinates.points(np.ascontiguousarray(trace.posterior["x"][0, spent <= solves]))
    return fields.mean(axis=0), fields.std(axis=0, ddof=1)


def smoother(assimilations: int, solves: int, seed: int) -> Moments:
    """ES-MDA from prior draws, with equal inflation factors and no localisation."""
    target, rng = posterior(), np.random.default_rng(seed)
    white = rng.standard_normal((solves // assimilations, len(target.prior.mean)))
    fields = target.prior.mean + target.prior.colour(white)
    esmda = ESMDA(1 / target.precision, target.data, alpha=assimilations, seed=rng)
    for _ in range(assimilations):
        esmda.prepare_assimilation(Y=target.solver.predict(fields).T)
        fields = np.ascontiguousarray(esmda.assimilate_batch(X=fields.T).T)
    return fields.mean(axis=0), fields.std(axis=0, ddof=1)


def errors(runs: list[Moments]) -> tuple[float, float]:
    """Of the mean, in norm, and of the sd, relative: root mean squares over the runs."""
    means, sds = np.array(runs).transpose(1, 0, 2)
    return rms(np.linalg.norm(means - REFERENCE["mean"], axis=1)), rms(sds / REFERENCE["sd"] - 1)


def show(label: str, solves: float, error: float, sd_error: float) -> None:
    cells = f"{solves:,.0f} | {error:.3g} | {sd_error:.1%} | {solves * error**2:,.0f}"
    print(f"| {label} | {cells} |", flush=True)


def compare(budget: int, seeds: range) -> None:
    goal = {"max_evaluations": budget, "tol": 1e-6, "workers": 1, "progress": False}
    counts: list[int] = []
    for method in ("auto",) if budget == min(BUDGETS) else ("unbiased", "coupled"):
        runs = [solve(method=method, seed=seed, **goal).estimate for seed in seeds]
        counts = [run.evaluations + run.setup_evaluations for run in runs]
        label = "/".join(sorted({f"`{run.method}`" for run in runs}))
        show(label, np.mean(counts), *errors([(run.mean, run.sd) for run in runs]))

    def peer(sample: Callable[[int, int], Moments]) -> tuple[float, float]:
        return errors([sample(count, seed) for count, seed in zip(counts, seeds, strict=True)])

    show("nutpie's NUTS", np.mean(counts), *peer(nuts))
    found, best = min((peer(partial(smoother, count)), count) for count in ASSIMILATIONS)
    show(f"ES-MDA, {best} assimilations", np.mean(counts), *found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print("| Sampler | Solves | Error of the mean | Error of the sd | Solves x MSE |")
    print("|---" * 5 + "|")
    with threadpool_limits(1):
        for budget in BUDGETS:
            compare(budget, seeds)


if __name__ == "__main__":
    main()
