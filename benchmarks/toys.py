"""Time to equal error on the four toy models, against BlackJAX's Schrödinger-Föllmer sampler.

    pip install jax blackjax
    python benchmarks/toys.py

The error is the root mean square, over the coordinates, of the errors in E x and E x^2. Second
moments count because two of the models have mean zero, which any symmetric sampler gets right.

Both sides run on one core with the same formulae, and compilation is left out. Our time is that of
whole runs, pilots included, scaled up if their true error is above the goal. BlackJAX runs in
single precision, with the best of a grid of steps and inner samples. "Framed" also gives it the
exact mean and a covering scale, free of charge. Its time is extrapolated from its measured bias,
variance and speed.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import argparse
import math
import time

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.vi import schrodinger_follmer

from elliptic_sfs.model.densities.toys import MIXTURE_VARIANCE, TOYS, logistic_terms
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.target import Quantity

GRID = [(steps, inner) for steps in (8, 32, 128) for inner in (16, 64, 256)]
SEEDS = 3


def gaussian(x):
    return -jnp.sum((x - 1) ** 2) / 4


def mixture(x):
    size, inner = jnp.abs(x), math.exp(0.75 / (2 * MIXTURE_VARIANCE))
    ratio = jnp.exp(-0.5 / MIXTURE_VARIANCE * size)
    mass = 1 + ratio**4 + inner * (ratio + ratio**3)
    return jnp.sum(jnp.log(mass) - (size - 1) ** 2 / (2 * MIXTURE_VARIANCE))


def logistic(x):
    rows, counts, successes, precision = logistic_terms()
    return x @ successes - jnp.log1p(jnp.exp(rows @ x)) @ counts - x @ precision @ x / 2


def double_well(x):
    return x @ x / 2 - (x @ x) ** 2 / 4


PEERS = {"gaussian": gaussian, "mixture": mixture, "logistic": logistic, "double-well": double_well}


def our_seconds(name, goal):
    toy, truth = TOYS[name], np.concatenate(TOYS[name].truth())
    square = Quantity(lambda x: x**2, lambda mean, variances: mean**2 + variances)

    def run(**settings):
        began = time.process_time()
        parsed = Settings.parse(method="importance", **settings)
        found = estimate(Estimand(toy, {"square": square}), parsed, LocalExecutor(1))
        second = found.quantities["square"]
        errors = np.concatenate([found.mean, second.value]) - truth
        se = np.sqrt(np.mean(np.concatenate([found.mean_se, second.se]) ** 2))
        return time.process_time() - began, np.mean(errors**2), se, found

    # The first run loads the kernels, and says which tolerance on the mean suits the goal.
    *_, se, found = run(replicates=2000, seed=SEEDS)
    runs = [run(tol=goal * found.l2_se / se, seed=seed)[:2] for seed in range(SEEDS)]
    seconds, squared_error = np.mean(runs, axis=0)
    return seconds * max(1, squared_error / goal**2), math.sqrt(squared_error)


def peer_trial(name, center, scale, steps, inner, seconds):
    """Squared bias, variance and seconds for one draw."""
    toy, truth = TOYS[name], np.concatenate(TOYS[name].truth())
    batch = max(8, 2**16 // (inner * toy.dimension))
    start = schrodinger_follmer.init(jnp.zeros(toy.dimension))

    def log_density(x):
        return PEERS[name](center + scale * x)

    @jax.jit
    def draw(key):
        return schrodinger_follmer.sample(key, start, log_density, steps, inner, batch).position

    keys = np.asarray(jax.random.split(jax.random.PRNGKey(0), 4096))
    compiled, draws = draw.lower(keys[0]).compile(), []
    began = time.process_time()
    while len(draws) < len(keys) and time.process_time() < began + seconds:
        draws.append(np.asarray(compiled(keys[len(draws)])))
    each = (time.process_time() - began) / (batch * len(draws))
    points = center + scale * np.concatenate(draws)
    values = np.hstack([points, points**2])
    variance = values.var(axis=0, ddof=1).mean()
    # Only a bias that stands well clear of its noise is held against the peer.
    noise = variance / len(values) * (1 + 3 / math.sqrt(toy.dimension))
    return max(np.mean((values.mean(axis=0) - truth) ** 2) - noise, 0), variance, each


def peer_seconds(name, goal, framed):
    first, second = TOYS[name].truth()
    scale = np.sqrt(second - first**2) * (1 + 0.25 / math.sqrt(len(first)))
    frame = (first, scale) if framed else (0.0, 1.0)
    best = math.inf, "its bias exceeds the goal on the whole grid"
    for steps, inner in sorted(GRID, key=math.prod):
        bias, variance, each = peer_trial(name, *frame, steps, inner, 0.25)
        if variance * each / goal**2 > 2 * best[0]:
            break  # dearer settings cannot win, even with no bias
        if bias < goal**2 and variance * each / goal**2 < min(best[0], 3):
            # A short trial cannot see a bias the size of the goal. Here a long one is affordable.
            bias, variance, each = peer_trial(name, *frame, steps, inner, 3)
        if bias < goal**2:
            seconds = variance * each / (goal**2 - bias)
            best = min(best, (seconds, f"{seconds:,.1f} s ({steps} steps, {inner} inner)"))
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--error", type=float, default=0.005)
    parser.add_argument("--models", nargs="+", choices=list(TOYS), default=list(TOYS))
    options = parser.parse_args()
    goal = options.error
    print(f"| Estimand, error {goal} | elliptic-sfs | BlackJAX, framed | as it comes | Speed-ups |")
    print("|---|---|---|---|---|")
    for name in options.models:
        seconds, error = our_seconds(name, goal)
        framed, plain = (peer_seconds(name, goal, framed) for framed in (True, False))
        ratios = ", ".join(f"{peer[0] / seconds:.3g}" for peer in (framed, plain))
        ours = f"{seconds:,.1f} s (error {error:.2g})"
        print(f"| {name} | {ours} | {framed[1]} | {plain[1]} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
