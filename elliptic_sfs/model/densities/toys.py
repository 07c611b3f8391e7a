"""The four models of the paper's section 4.1, as f = density / N(0, I), with their moments."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.special import roots_hermitenorm

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.model.priors.fields import IndependentPrior
from elliptic_sfs.sampling.frame import Coordinates, Density
from elliptic_sfs.sampling.mode import find_mode

MIXTURE_MEANS, MIXTURE_VARIANCE = np.array([-1.0, -0.5, 0.5, 1.0]), 0.03
WELL_DIMENSION = 30

Evaluation = tuple[Floats, Floats | None]


class Moments(NamedTuple):
    """E x and E x^2, for each coordinate."""

    first: Floats
    second: Floats


@dataclass(frozen=True)
class Toy:
    """A target, with its row of the paper's Table 1."""

    dimension: int
    log_likelihood: Callable[[Floats, bool], Evaluation]
    truth: Callable[[], Moments]
    cost: float
    doublings: tuple[int, int]  # P*, Pmax
    levels: tuple[int, int]  # L*, Lmax
    samples: int  # N_0

    has_gradient = True
    may_have_edges = False

    @property
    def prior(self) -> IndependentPrior:
        return IndependentPrior(np.zeros(self.dimension), np.ones(self.dimension))

    def quadratic_about(self, point: Floats) -> "Toy":
        return self


def _gaussian(points: Floats, gradient: bool) -> Evaluation:
    """N(1, 2)."""
    x = points[:, 0]
    return x * (x + 2) / 4, (points + 1) / 2 if gradient else None


def _gaussian_truth() -> Moments:
    return Moments(np.ones(1), np.full(1, 1.0**2 + 2))


def _mixture(points: Floats, gradient: bool) -> Evaluation:
    """The 16 means form a grid, so each coordinate is an independent mixture of four.

    Over the term of the mean nearest its end, the others are powers of one exponential.
    """
    size = np.abs(points)
    ratio = np.exp(np.minimum(size, 4) * (-0.5 / MIXTURE_VARIANCE))
    cube = ratio * ratio * ratio
    inner = np.exp((1 - 0.5**2) / (2 * MIXTURE_VARIANCE))
    mass = 1 + ratio * cube + inner * (ratio + cube)
    squares = size * size / 2 - (size - 1) ** 2 / (2 * MIXTURE_VARIANCE)
    value = np.log(mass[:, 0] * mass[:, 1]) + squares[:, 0] + squares[:, 1]
    if not gradient:
        return value, None
    pull = np.copysign((1 - ratio * cube + inner / 2 * (ratio - cube)) / mass, points)
    return value, (pull - points) / MIXTURE_VARIANCE + points


def _mixture_truth() -> Moments:
    second = np.mean(MIXTURE_MEANS**2) + MIXTURE_VARIANCE
    return Moments(np.full(2, MIXTURE_MEANS.mean()), np.full(2, second))


@cache
def logistic_data() -> tuple[Floats, Floats]:
    """Covariates (100, 5) and responses, made as the paper describes. It does not print its own."""
    rng = np.random.RandomState(0)  # whose numbers no release of NumPy may change
    signs = rng.choice([-1.0, 1.0], (100, 5))
    covariates = (signs - signs.mean(axis=0)) / signs.std(axis=0)
    return covariates, 1.0 * (rng.random_sample(100) < 1 / (1 + np.exp(-covariates.sum(axis=1))))


@cache
def logistic_terms() -> tuple[Floats, Floats, Floats, Floats]:
    """The distinct covariates (at most 32), their counts, X'y, and the prior's precision."""
    covariates, responses = logistic_data()
    rows, counts = np.unique(covariates, axis=0, return_counts=True)
    return (
        rows,
        counts.astype(np.float64),
        responses @ covariates,
        covariates.T @ covariates / len(responses),
    )


def _logistic(points: Floats, gradient: bool) -> Evaluation:
    rows, counts, successes, precision = logistic_terms()
    pull = points - points @ precision
    logits = points @ rows.T
    # Past 700, log(1 + exp(w)) is w, and exp(w) is about to overflow.
    odds = np.exp(np.minimum(logits, 700))
    softplus = np.maximum(np.log(1 + odds), logits)
    value = points @ successes - softplus @ counts + np.einsum("ij,ij->i", points, pull) / 2
    if not gradient:
        return value, None
    return value, successes + pull - (odds / (1 + odds)) @ (counts[:, None] * rows)


@cache
def _logistic_truth() -> Moments:
    """By Gauss-Hermite quadrature about the mode, with 10^5 nodes."""
    target = TOYS["logistic"]
    frame = find_mode(target, np.random.default_rng(0)).frame.widened(1.05)
    density = Density(target, Coordinates(target.prior, frame))
    nodes, masses = roots_hermitenorm(10)
    index = np.array(list(product(range(len(nodes)), repeat=target.dimension)))
    log_f = density(nodes[index], False)[0]
    weights = masses[index].prod(axis=1) * np.exp(log_f - log_f.max())
    points = density.coordinates.points(nodes[index])
    return Moments(weights @ points / weights.sum(), weights @ points**2 / weights.sum())


def _double_well(points: Floats, gradient: bool) -> Evaluation:
    """exp(|x|^2 / 2 - |x|^4 / 4)."""
    square = np.einsum("ij,ij->i", points, points)
    return square - square**2 / 4, (2 - square)[:, None] * points if gradient else None


def _double_well_truth() -> Moments:
    def radial(power: int) -> float:
        return quad(
            lambda r: r ** (WELL_DIMENSION - 1 + power) * np.exp(r**2 / 2 - r**4 / 4), 0, 8
        )[0]

    second = radial(2) / radial(0) / WELL_DIMENSION
    return Moments(np.zeros(WELL_DIMENSION), np.full(WELL_DIMENSION, second))


def random_walk(
    toy: Toy, rng: np.random.Generator, chains: int, moves: int, step: float, burn_in: int = 1000
) -> Moments:
    """The paper's reference for the logistic regression: each Metropolis chain's own moments.

    It shares nothing with the samplers, so that it can check them.
    """

    def log_density(x: Floats) -> Floats:
        return toy.log_likelihood(x, False)[0] - np.sum(x**2, axis=1) / 2

    x, first, second = np.zeros((3, chains, toy.dimension))
    height = log_density(x)
    for move in range(burn_in + moves):
        proposal = x + step * rng.standard_normal(x.shape)
        proposed = log_density(proposal)
        accepted = np.log(rng.random(chains)) < proposed - height
        x[accepted], height[accepted] = proposal[accepted], proposed[accepted]
        if move >= burn_in:
            first += x / moves
            second += x**2 / moves
    return Moments(first, second)


TOYS = {
    "gaussian": Toy(1, _gaussian, _gaussian_truth, 0.01, (2, 15), (1, 8), 10),
    "mixture": Toy(2, _mixture, _mixture_truth, 0.1, (1, 9), (2, 8), 10),
    "logistic": Toy(5, _logistic, _logistic_truth, 0.3, (1, 9), (3, 9), 10),
    "double-well": Toy(WELL_DIMENSION, _double_well, _double_well_truth, 0.1, (1, 9), (6, 12), 8),
}


def find_toy(name: str) -> Toy:
    if name not in TOYS:
        raise InputError(f"there is no toy model {name!r}; choose from {', '.join(TOYS)}")
    return TOYS[name]
