"""What every process of a run holds: the target, and the quantities to average."""

import zlib
from collections.abc import Mapping

import numpy as np

from elliptic_sfs.sampling.frame import DENSE_DIMENSION, Density, Frame, create_coordinates
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.target import Quantity, Target


class Estimand:
    """`is_published` marks the paper's own problem, whose default method is the paper's."""

    def __init__(
        self,
        target: Target,
        quantities: Mapping[str, Quantity] | None = None,
        is_published: bool = False,
    ) -> None:
        self.is_published = is_published
        self.target, self.quantities = target, dict(quantities or {})
        self.dimension = len(target.prior.mean)
        # Nominal microseconds an evaluation, with the sampler's own work.
        size = self.dimension
        frame = 7e-5 * size**2 if size <= DENSE_DIMENSION else 2 * target.prior.cost + 0.03 * size
        self.cost = target.cost + frame + 0.3 + 0.008 * size
        # Narrow batches of a cheap target spend their time in Python.
        self.batch_rows = 128 if self.cost < 8 else 16 if self.cost < 50 else 8
        self._latest: Observables | None = None

    def observables(self, frame: Frame) -> Observables:
        latest = self._latest
        if latest is None or latest.coordinates.frame is not frame:
            coordinates = create_coordinates(self.target.prior, frame)
            latest = self._latest = Observables(coordinates, self.quantities)
        return latest

    def density(self, frame: Frame) -> Density:
        """With its own count of evaluations."""
        return Density(self.target, self.observables(frame).coordinates)


def stream(seed: int, purpose: str, *numbers: int) -> np.random.Generator:
    """Random numbers that depend on the seed and a name, and on nothing else."""
    key = (zlib.crc32(purpose.encode()), *numbers)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
