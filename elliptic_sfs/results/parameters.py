"""The unknown inputs of a result, each with its prior beside its posterior."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from elliptic_sfs.model.forecasts.findings import Findings
from elliptic_sfs.model.forecasts.spread import LEVELS
from elliptic_sfs.model.unknown_inputs import UnknownInputs


@dataclass(frozen=True)
class Parameter:
    """A row of parameters.csv, in the user's units."""

    mean: float
    mean_se: float
    sd: float
    q05: float
    q50: float
    q95: float
    prior_q05: float
    prior_q50: float
    prior_q95: float
    note: str  # what the data could not tell; often empty


def parameters_of(inputs: UnknownInputs, findings: Findings) -> dict[str, Parameter]:
    if "input" not in findings.spreads:
        return {}
    prior = np.sort(inputs.values(ndtri(LEVELS)[:, None]), axis=0)  # a median may be negative
    rows = np.vstack([*findings.spreads["input"], prior]).T.tolist()
    return {
        name: Parameter(*row, note)  # type: ignore[call-arg]
        for name, row, note in zip(inputs.names, rows, findings.input_notes, strict=True)
    }
