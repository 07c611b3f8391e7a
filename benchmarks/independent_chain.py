"""A reference that shares no code with the samplers: textbook Hamiltonian Monte Carlo.

Only the posterior's log-likelihood and its prior come from the package.
"""

import numpy as np
import scipy.optimize

from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.model.problem import Problem

CHAINS = 128


def reference_mean(problem: Problem, moves: int, seed: int = 2203) -> dict[str, np.ndarray]:
    posterior, rng = create_posterior(problem), np.random.default_rng(seed)
    prior = posterior.prior
    identity = np.eye(len(prior.mean))
    factor = prior.colour(identity)

    def log_density(white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = posterior.log_likelihood(prior.mean + white @ factor, True)
        return value - np.sum(white**2, axis=1) / 2, gradient @ factor.T - white

    def negative(white: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = log_density(white[None])
        return (-value[0], -gradient[0]) if np.isfinite(value[0]) else (1e300, white)

    peak = scipy.optimize.minimize(negative, 0 * prior.mean, jac=True, method="L-BFGS-B").x
    hessian = log_density(peak - 1e-5 * identity)[1] - log_density(peak + 1e-5 * identity)[1]
    white = np.tile(peak, (CHAINS, 1))
    value, gradient = log_density(white)

    def mass_root(precision: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh((precision + precision.T) / 2)
        return (vectors / np.sqrt(np.maximum(values, 0.5))).T

    def move(root: np.ndarray, step: float) -> float:
        steps = step * rng.uniform(0.4, 1, (CHAINS, 1))
        momentum = rng.standard_normal(white.shape)
        energy = np.sum(momentum**2, axis=1) / 2 - value
        position, new_gradient = white.copy(), gradient
        leaps = min(60, int(rng.uniform(2, 5) / step) + 1)
        for leap in range(leaps):
            momentum += steps * (1 if leap else 0.5) * (new_gradient @ root.T)
            position += steps * (momentum @ root)
            new_value, new_gradient = log_density(position)
        momentum += steps / 2 * (new_gradient @ root.T)
        keep = np.log(rng.random(CHAINS)) < energy + new_value - np.sum(momentum**2, axis=1) / 2
        white[keep], value[keep], gradient[keep] = (
            position[keep],
            new_value[keep],
            new_gradient[keep],
        )
        return keep.mean()

    # Burn-in: the mass matrix becomes the mean Hessian, which is the gradients' covariance.
    root, step = mass_root(hessian / 2e-5), 0.1
    with np.errstate(all="ignore"):
        for stage in range(3):
            gradients = []
            for _ in range(50):
                step *= np.exp((move(root, step) - 0.85) / 2)
                gradients.append(gradient.copy())
            if stage < 2:
                root = mass_root(np.cov(np.vstack(gradients[10:]).T))
        first, second = np.zeros_like(white), np.zeros_like(white)
        for _ in range(moves):
            move(root, step)
            field = prior.mean + white @ factor
            first, second = first + field / moves, second + field**2 / moves
    mean = first.mean(axis=0)
    variances = second - 2 * mean * first + mean**2
    sd = np.sqrt(variances.mean(axis=0))
    return {
        "mean": mean,
        "mean_se": first.std(axis=0, ddof=1) / np.sqrt(CHAINS),
        "sd": sd,
        "sd_se": variances.std(axis=0, ddof=1) / np.sqrt(CHAINS) / (2 * sd),
    }
