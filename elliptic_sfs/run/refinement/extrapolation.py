"""A model's residuals and Jacobian on ever finer meshes, and their limit at the measured rate."""

from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import stream
from elliptic_sfs.sampling.correction import Correction
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.mode import laplace_frame
from elliptic_sfs.sampling.residuals import MOST_ROWS, jacobian_rows, residuals_at, telling_rows
from elliptic_sfs.sampling.target import Refinements

DRAWS = 47  # beside the MAP point
DEARER = 7.0  # a solve on the next mesh, roughly
# What a halving of the spacing leaves of the error: 1/4 for a smooth pressure, 1/2 where a fixed
# pressure ends on a straight side. With one halving there is nothing to measure it by.
SMOOTH_RATE, ASSUMED_RATE, SLOWEST_RATE = 0.25, 1 / 3, 0.8


class Behaviour(NamedTuple):
    """Of the model on one mesh."""

    residuals: Floats  # (points, readings); the first point is the MAP point
    jacobian: Floats  # there
    quantities: dict[str, Floats]  # means over the points, of those that take a solve

    def beyond(self, coarser: "Behaviour", factor: float) -> "Behaviour":
        def on(fine: Floats, coarse: Floats) -> Floats:
            return fine + factor * (fine - coarse)

        quantities = {name: on(v, coarser.quantities[name]) for name, v in self.quantities.items()}
        return Behaviour(
            on(self.residuals, coarser.residuals), on(self.jacobian, coarser.jacobian), quantities
        )


class MeshSequence:
    """Starts with the given mesh. `draws` are values of u, spread about as the posterior is."""

    def __init__(self, run: Run, refinements: Refinements, laplace: Frame, draws: Floats) -> None:
        target = refinements.at(0)[0]
        if target is not run.estimand.target:  # a plain posterior, with a frame of its own
            laplace, spent = laplace_frame(target, laplace, stream(run.settings.seed, "plain"))
            run.setup_evaluations += spent
        self._run, self._refinements, self._laplace = run, refinements, laplace
        self._prior = target.prior
        self._points = np.vstack(
            [self._prior.mean + self._prior.colour(laplace.center[None]), draws]
        )
        self._weights = None
        if target.reading_count > MOST_ROWS:
            self._weights = telling_rows(target, laplace.center, laplace.informed(MOST_ROWS - 1))
            run.setup_evaluations += len(self._weights)
        self._rows = np.eye(target.reading_count) if self._weights is None else self._weights
        self._meshes: list[Behaviour] = []
        self.refine()

    @property
    def finest(self) -> int:
        return len(self._meshes) - 1

    @property
    def evaluations(self) -> int:
        """For each mesh."""
        return len(self._rows) + len(self._points) * (1 + len(self._meshes[0].quantities))

    @property
    def next_cost(self) -> float:
        """Rough microseconds for `refine`; infinite if there is no finer mesh."""
        if self.finest >= self._refinements.most:
            return np.inf
        solve = DEARER * self._refinements.at(self.finest)[0].cost
        return self._refinements.build_cost(self.finest + 1) + self.evaluations * solve

    def refine(self) -> None:
        target, quantities = self._refinements.at(len(self._meshes))
        means = {
            name: np.nanmean(quantity.values(self._points), axis=0)
            for name, quantity in quantities.items()
            if quantity.solves
        }
        jacobian = jacobian_rows(target, self._points[0], self._rows)
        self._meshes.append(Behaviour(residuals_at(target, self._points), jacobian, means))
        self._run.setup_evaluations += self.evaluations

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(mesh.jacobian).all() for mesh in self._meshes)

    def rate(self, finest: int) -> float:
        """By how far the last two halvings up to `finest` moved the mean."""
        if finest < 2:
            return ASSUMED_RATE
        before, last = (self.move(*self._meshes[k - 1 : k + 1]) for k in (finest - 1, finest))
        # The given mesh reads its points linearly, which blurs the first move.
        fastest = SMOOTH_RATE if finest == 2 else 0.0
        return float(np.clip(last @ before / (before @ before + 1e-300), fastest, SLOWEST_RATE))

    def limit(self, finest: int) -> Behaviour:
        """By Richardson extrapolation from the meshes up to `finest`."""
        rate = self.rate(finest)
        return self._meshes[finest].beyond(self._meshes[finest - 1], rate / (1 - rate))

    def leftover(self) -> Floats:
        """How far the true limit's mean may be from that of the extrapolated one.

        The extrapolations are taken to converge no faster than the meshes themselves.
        """
        if self.finest == 1:
            return self.move(self._meshes[1], self.limit(1))
        rate = max(self.rate(self.finest), SMOOTH_RATE)
        return self.move(self.limit(self.finest - 1), self.limit(self.finest)) * rate / (1 - rate)

    def move(self, start: Behaviour, end: Behaviour) -> Floats:
        """Of the posterior mean of u, to first order, when the model changes."""
        change = np.nanmean(end.residuals - start.residuals, axis=0)
        given = self._meshes[0]  # whose Jacobian the frame inverts; the stiff directions need that
        pull = (self._rows @ change) @ given.jacobian
        pull += (self._rows @ given.residuals[0]) @ (end.jacobian - start.jacobian)
        white = self._laplace.stretch(self._prior.colour_adjoint(pull[None]), 2)
        return -self._prior.colour(white)[0]

    def correction(self, times: int) -> tuple[Correction, float]:
        """Of one mesh towards the limit; and the mean square of what it misses, in noise sds."""
        mesh, limit = self._meshes[times], self.limit(self.finest)
        offsets = {name: limit.quantities[name] - value for name, value in mesh.quantities.items()}
        slopes = Correction(np.empty(0), limit.jacobian - mesh.jacobian, self._weights, offsets)
        misses = limit.residuals - mesh.residuals - slopes.linear(self._points)
        correction = Correction(np.nanmean(misses, axis=0), slopes.slopes, self._weights, offsets)
        return correction, float(np.nanvar(misses, axis=0).sum())
