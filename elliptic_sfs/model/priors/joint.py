"""The Gaussian prior of u and the inputs' scores together, at one variance and one length."""

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.unknown_inputs import PRIOR_MEAN, UnknownInputs
from elliptic_sfs.sampling.target import Prior


class JointPrior:
    """u is the mean of `field`, plus any unknown change of level, plus `scale` times its spread."""

    def __init__(self, field: Prior, inputs: UnknownInputs, scale: float = 1.0) -> None:
        self.field, self.scale, self._factor = field, scale, inputs.factor
        self.level = inputs.changes([PRIOR_MEAN])  # (inputs, 1)
        self.mean = np.concatenate([field.mean, np.zeros(len(inputs))])
        own = scale**2 * field.variances + np.sum(self.level**2)
        self.variances = np.concatenate([own, np.sum(inputs.factor**2, axis=1)])
        self.cost = field.cost + 2e-3 * len(self.mean)

    def colour(self, white: Floats) -> Floats:
        size = len(self.field.mean)
        scores = white[..., size:] @ self._factor.T
        field = self.field.colour(self.scale * white[..., :size])
        return np.concatenate([field + scores @ self.level, scores], axis=-1)

    def colour_adjoint(self, gradients: Floats) -> Floats:
        by_field, by_score = np.split(gradients, [len(self.field.mean)], axis=-1)
        by_score = by_score + by_field.sum(axis=-1, keepdims=True) * self.level[:, 0]
        by_white = self.field.colour_adjoint(self.scale * by_field)
        return np.concatenate([by_white, by_score @ self._factor], axis=-1)
