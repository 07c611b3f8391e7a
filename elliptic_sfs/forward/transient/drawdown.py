"""From the responses between wells to a campaign's readings, and back for the gradient."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.batches import as_batch, as_slopes
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.forward.refined import times_rows
from elliptic_sfs.forward.transient.superposition import Superposition
from elliptic_sfs.forward.transient.well_bore import sectors
from elliptic_sfs.sampling.target import Linearisation

# Slopes of the readings -> those of the responses, and of the row apart from through those.
_Pullback = Callable[[Floats], tuple[Floats, Floats]]


class DrawdownSolver:
    """A `Solver` from u and `campaign.slots(flow)` to drawdowns. Threads may share it.

    `responses` takes the columns up to that of S. `log_ratios` has ln(equivalent radius / radius)
    for each of `terms.pumped`.
    """

    def __init__(
        self,
        flow: Flow,
        campaign: Campaign,
        terms: Superposition,
        responses: Solver,
        log_ratios: Floats,
    ) -> None:
        self.name, self.cost = responses.name, responses.cost + 1.5e-3 * terms.weights.nnz
        self._responses, self._log_ratios = responses, log_ratios
        self._columns = flow.unknowns + len(campaign.slots(flow))
        self._first_test = flow.unknowns + len(flow.still.slots) + 1
        self._tests = slice(self._first_test, self._first_test + len(campaign.test_names))
        self._skins = self._tests.stop + terms.pumped
        self._test_of_reading = campaign.schedule.test
        by_test = sparse.eye_array(len(campaign.test_names), format="csr")[campaign.schedule.test]
        self._weights, self._rates = _RowMap(terms.weights), _RowMap(terms.own_rates)
        self._by_test = _RowMap(by_test)
        sampling, angles = sectors(flow, campaign.wells[terms.pumped])
        sampling.resize((sampling.shape[0], self._columns))
        self._sampling, self._angles = _RowMap(sampling), _RowMap(angles)
        self._turns = angles.sum(axis=1) / (2 * np.pi)

    def predict(self, fields: Floats) -> Floats:
        fields = as_batch(fields, self._columns)
        return self._readings(fields, self._responses.predict(fields[:, : self._first_test]))[0]

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        fields = as_batch(fields, self._columns)
        with self._responses.linearise(fields[:, : self._first_test]) as responses:
            drawdowns, pull_back = self._readings(fields, responses.values)
            failed = np.isnan(drawdowns).any(axis=1)

            def adjoint(slopes: Floats) -> Floats:
                response_slopes, gradients = pull_back(as_slopes(slopes, drawdowns))
                gradients[:, : self._first_test] += responses.adjoint(response_slopes)
                gradients[failed] = np.nan
                return gradients

            yield Linearisation(drawdowns.copy(), adjoint)

    @np.errstate(all="ignore")
    def _readings(self, fields: Floats, responses: Floats) -> tuple[Floats, _Pullback]:
        transmissivities = np.exp(self._sampling.apply(fields))
        conductances = self._angles.apply(transmissivities)  # 2 pi T, as a rule
        losses = (self._log_ratios + self._turns * fields[:, self._skins]) / conductances
        factors = np.exp(fields[:, self._tests])[:, self._test_of_reading]
        drawdowns = factors * (self._weights.apply(responses) + self._rates.apply(losses))
        sound = np.isfinite(drawdowns).all(axis=1) & np.isfinite(responses).all(axis=1)
        drawdowns[~sound] = np.nan

        @np.errstate(all="ignore")
        def pull_back(slopes: Floats) -> tuple[Floats, Floats]:
            scaled = slopes * factors
            loss_slopes = self._rates.transpose(scaled) / conductances
            sector_slopes = self._angles.transpose(-loss_slopes * losses) * transmissivities
            gradients = self._sampling.transpose(sector_slopes)
            gradients[:, self._tests] = self._by_test.transpose(slopes * drawdowns)
            gradients[:, self._skins] = self._turns * loss_slopes
            return self._weights.transpose(scaled), gradients

        return drawdowns, pull_back


class _RowMap:
    """A matrix for each row of a batch. Unlike BLAS, it rounds alike in any size of batch."""

    def __init__(self, matrix: sparse.sparray) -> None:
        self._matrix, self._transposed = sparse.csr_array(matrix), sparse.csr_array(matrix.T)

    def apply(self, rows: Floats) -> Floats:
        return times_rows(self._matrix, rows)

    def transpose(self, rows: Floats) -> Floats:
        return times_rows(self._transposed, rows)
