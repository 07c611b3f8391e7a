"""An inverse problem, checked and ready to run."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.forward.campaign import Campaign, Schedule
from elliptic_sfs.forward.flow import Flow, Gauge
from elliptic_sfs.model.noise import ErrorModel
from elliptic_sfs.model.unknown_inputs import SlotFiller, UnknownInputs
from elliptic_sfs.sampling.target import Prior


@dataclass(frozen=True, eq=False)
class Readings:
    """Noisy values at points."""

    points: Floats  # (readings, 2)
    values: Floats
    noise_sd: Floats
    names: tuple[str, ...] = ()  # users' text; empty if the table has no such column
    errors: ErrorModel = field(default_factory=ErrorModel)

    def only(self, chosen: Ints | Bools) -> "Readings":
        names = tuple(np.array(self.names, object)[chosen]) if self.names else ()
        arrays = self.points[chosen], self.values[chosen], self.noise_sd[chosen]
        return Readings(*arrays, names, self.errors.only(chosen))


@dataclass(frozen=True, eq=False)
class Scenario:
    """A change in the pumping, whose steady drawdown is forecast."""

    name: str  # users' text
    wells: Floats  # rows of x, y and the change in rate; a positive one adds water
    points: Floats  # (points, 2)
    limit: float | None = None  # a drawdown whose chance of being passed is wanted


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
    prior: Prior  # of u. Like all that follows, it has any unknown inputs at their medians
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
    path: Path | None = None  # of the problem file, if there is one
    inputs: UnknownInputs = field(default_factory=UnknownInputs)
    inflows: Readings | None = None  # of the net inflow through each of `gauges`
    gauges: tuple[Gauge, ...] = ()
    campaign: Campaign | None = None
    drawdowns: Readings | None = None  # in the order of the campaign's schedule
    whole_schedule: Schedule | None = None  # of the table, before readings were thinned or left out
    has_edge: bool = True  # if not, the mesh only stands for an aquifer without end
    predicted_inflows: dict[str, Gauge] = field(default_factory=dict)  # by the user's name
    scenarios: tuple[Scenario, ...] = ()

    @property
    def readings(self) -> dict[str, Readings]:
        """By the key of their errors, in the order of a posterior's residuals."""
        tables = {
            "observations": self.pressures,
            "inflow": self.inflows,
            "tests": self.drawdowns,
            "direct": self.direct,
        }
        return {key: table for key, table in tables.items() if table and len(table.values)}

    @property
    def has_heads(self) -> bool:
        """Whether the steady flow is read or forecast; pumping tests alone do not need it."""
        counts = len(self.pressures.values), len(self.prediction_points)
        return bool(any(counts) or self.gauges or self.predicted_inflows)

    def flow_at(self, scores: Floats) -> Flow:
        """With the unknown inputs fixed at one row of scores."""
        return self.flow.at(SlotFiller(self.inputs, self.flow.slots)(scores)[0])
