"""Frames fitted to draws from the target."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.mode import MAX_RANK, NEGLIGIBLE


def fit_to_gradients(white: Floats, score: Floats, rng: np.random.Generator) -> Frame | None:
    """The geometric mean of the draws' covariance and the inverse covariance of their scores.

    `score` is the gradient of the log-density in white coordinates. The fit is exact for a
    Gaussian, so its noise is only as large as the target's departure from one. Draws that hardly
    moved give None.
    """
    pull = score + white  # the likelihood's part
    basis = _informed_subspace(pull, rng)
    inside, inside_score = white @ basis, score @ basis
    root = _covariance_root(inside)
    axes, spreads, _ = np.linalg.svd(_covariance_root(inside_score @ root))
    if spreads.min() <= 1e-9 * spreads.max():
        return None
    root = root @ axes / np.sqrt(spreads)
    # Scores have mean zero, so this step cancels most of the noise in the draws' mean.
    center = inside.mean(axis=0) + root @ (inside_score.mean(axis=0) @ root)
    outside = pull.mean(axis=0)
    return _frame(outside + basis @ (center - outside @ basis), basis, root)


def fit_to_moments(white: Floats, previous: Frame, effective_draws: float) -> Frame:
    """The draws' mean and covariance, shrunk towards `previous` as far as they are too few."""
    dimension = white.shape[1]
    basis = np.eye(dimension) if dimension <= MAX_RANK else previous.basis
    trust = effective_draws / (effective_draws + basis.shape[1] ** 2 / 4)
    before = previous.stretch(np.ascontiguousarray(basis.T)) @ basis
    root = np.hstack([trust**0.5 * _covariance_root(white @ basis), (1 - trust) ** 0.5 * before])
    center = previous.center + trust * (white.mean(axis=0) - previous.center)
    return replace(_frame(center, basis, root), ridge=previous.ridge)


def _frame(center: Floats, basis: Floats, root: Floats) -> Frame:
    axes, scales, _ = np.linalg.svd(root, full_matrices=False)
    return Frame(center, basis @ axes, scales)


def _covariance_root(rows: Floats) -> Floats:
    """R with R R' the covariance. Squaring first would lose the narrowest directions."""
    return np.linalg.qr(rows - rows.mean(axis=0), mode="r").T / np.sqrt(len(rows) - 1)


def _informed_subspace(pull: Floats, rng: np.random.Generator) -> Floats:
    """Orthonormal columns that span the directions in which the likelihood pulls."""
    draws, dimension = pull.shape
    rank = min(MAX_RANK, draws // 4)
    if dimension <= rank:
        return np.eye(dimension)
    sketch = scipy.linalg.qr(pull.T @ rng.standard_normal((draws, rank)), mode="economic")[0]
    _, strengths, axes = np.linalg.svd(_covariance_root(pull @ sketch).T)
    return sketch @ axes[: max(1, np.count_nonzero(strengths**2 > NEGLIGIBLE))].T
