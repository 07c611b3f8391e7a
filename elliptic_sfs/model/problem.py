"""An inverse problem, checked and ready to run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import Flow
from elliptic_sfs.sampling.target import Prior


@dataclass(frozen=True, eq=False)
class Readings:
    """Noisy values at points."""

    points: Floats  # (readings, 2)
    values: Floats
    noise_sd: Floats
    names: tuple[str, ...] = ()  # users' text; empty if the table has no such column


@dataclass(frozen=True)
class Units:
    """Users' text, for labels. Nothing is converted."""

    length: str
    time: str

    @property
    def transmissivity(self) -> str:
        return f"{self.length}2/{self.time}"


@dataclass(frozen=True, eq=False)
class Problem:
    """Make one with `load_problem` or `create_problem`, which check it."""

    name: str
    flow: Flow
    coordinates: Floats  # (unknowns, 2): the nodes, or the zones' centroids
    prior: Prior
    pressures: Readings
    direct: Readings | None = None  # measurements of u itself
    threshold: float | None = None  # for P(u > threshold)
    prediction_points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    truth: Floats | None = None  # of synthetic data, for pictures only
    petsc_options: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # from reading the files
    fingerprint: str = ""  # a hash of the parsed inputs; equal for equal problems, on any machine
    crs: str | None = None  # of every coordinate: "EPSG:" and a code, or else WKT
    units: Units | None = None
    notes: tuple[str, ...] = ()  # what was taken from each file, such as which column for what
    run_options: dict[str, Any] = field(default_factory=dict)  # defaults, from the file's [run]
