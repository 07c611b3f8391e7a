"""What every process of a run holds: the target, and the quantities to average."""

import zlib
from collections.abc import Mapping

import numpy as np

from elliptic_sfs.sampling.correction import CorrectedTarget, Correction
from elliptic_sfs.sampling.frame import DENSE_DIMENSION, Density, Frame, create_coordinates
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.rounding import rounded
from elliptic_sfs.sampling.target import Quantity, Refinements, Reparametrised, Target


class Estimand:
    """`is_published` marks the paper's own problem, whose default method is the paper's."""

    def __init__(
        self,
        target: Target,
        quantities: Mapping[str, Quantity] | None = None,
        is_published: bool = False,
        refinements: Refinements | None = None,
        built_with: int = 0,
    ) -> None:
        self.built_with = built_with  # evaluations
        self.is_published, self.refinements = is_published, refinements
        self.meshes: dict[int, Estimand] = {}  # if it is `corrected`: itself, then the finer ones
        self._corrected: tuple[dict[int, Correction], Estimand] | None = None
        self.target, self.quantities = target, dict(quantities or {})
        self.dimension = len(target.prior.mean)
        # Nominal microseconds an evaluation, with the sampler's own work.
        size = self.dimension
        frame = 7e-5 * size**2 if size <= DENSE_DIMENSION else 2 * target.prior.cost + 0.03 * size
        self.cost = target.cost + frame + 0.3 + 0.008 * size
        # Narrow batches of a cheap target spend their time in Python.
        self.batch_rows = 128 if self.cost < 8 else 16 if self.cost < 50 else 8
        if isinstance(target, Reparametrised):  # which has several times as much Python
            self.batch_rows = 64 if self.cost < 50 else 32 if self.cost < 400 else 8
        if rounded(target) is not target:
            self.batch_rows = max(self.batch_rows, 16)
        self._latest: Observables | None = None

    def corrected(self, corrections: dict[int, Correction]) -> "Estimand":
        """On the first of these meshes, each of which is named by its halvings of the spacing."""
        assert self.refinements is not None
        latest = self._corrected
        if latest is None or latest[0] is not corrections:
            meshes = {}
            for times, correction in corrections.items():
                quantities = correction.quantities(self.refinements.at(times)[1])
                target = self.corrected_target(times, correction)
                meshes[times] = Estimand(target, quantities, self.is_published)
            first = meshes[min(meshes)]
            first.meshes = meshes
            latest = self._corrected = corrections, first
        return latest[1]

    def corrected_target(self, times: int, correction: Correction) -> Target:
        assert self.refinements is not None
        plain = CorrectedTarget(self.refinements.at(times)[0], correction)
        return self.target.on(plain) if isinstance(self.target, Reparametrised) else plain

    def observables(self, frame: Frame) -> Observables:
        latest = self._latest
        if latest is None or not latest.coordinates.frame.has_shape_of(frame):
            coordinates = create_coordinates(self.target.prior, frame)
            latest = self._latest = Observables(coordinates, self.quantities)
        return latest

    def density(self, frame: Frame) -> Density:
        """With its own count of evaluations."""
        return Density(self.target_in(frame), self.observables(frame).coordinates)

    def target_in(self, frame: Frame) -> Target:
        """In the frame's precision."""
        return rounded(self.target) if frame.rounded else self.target


def stream(seed: int, purpose: str, *numbers: int) -> np.random.Generator:
    """Random numbers that depend on the seed and a name, and on nothing else."""
    key = (zlib.crc32(purpose.encode()), *numbers)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
