"""How readings scatter about a model's predictions."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class GaussianNoise:
    """Independent errors in the readings that a solver predicts."""

    data: Floats
    precision: Floats  # 1 / noise_sd^2 for each reading

    def residuals(self, predictions: Floats) -> Floats:
        """Prediction minus reading, in noise sds. The log-density is minus half their squares."""
        return (predictions - self.data) * np.sqrt(self.precision)

    def adjoint(self, slopes: Floats) -> Floats:
        """A gradient in the residuals, as one in the predictions."""
        return slopes * np.sqrt(self.precision)


class DirectData:
    """Noisy readings of `operator @ u`."""

    def __init__(self, operator: sparse.csr_array, values: Floats, noise_sd: Floats) -> None:
        # Readings touch few unknowns, so the hot loop handles only those columns.
        self.touched: Ints = np.unique(operator.indices).astype(np.int64)
        self._operator = sparse.csr_array(sparse.diags_array(1 / noise_sd) @ operator)[
            :, self.touched
        ]
        if np.prod(self._operator.shape) <= 20_000:  # quicker than the overhead of a sparse call
            self._operator = self._operator.toarray()
        self._adjoint = self._operator.T
        self._values, self.count = values / noise_sd, len(values)

    def residuals(self, fields: Floats) -> Floats:
        """(batch, readings): reading minus prediction, in noise sds."""
        return self._values - (self._operator @ fields.T[self.touched]).T

    def gradients(self, residuals: Floats) -> Floats:
        """Of the log-likelihood, in the touched unknowns."""
        return (self._adjoint @ residuals.T).T
