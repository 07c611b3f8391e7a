"""What the data could not say about each unknown input."""

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.unknown_inputs import PRIOR_MEAN, UnknownInputs

LEVEL = "the overall level of u"
# In prior sds.
UNTAUGHT_SD, UNTAUGHT_SHIFT, FAR_SHIFT = 0.9, 0.3, 3.0
PINNED_SD = 0.2  # under this an input is well known, whatever it is correlated with
TIED = 0.8  # a correlation; half of it under the prior means that the prior made the tie


def input_notes(inputs: UnknownInputs, scores: Floats, level: Floats) -> tuple[str, ...]:
    """For each input, perhaps empty. `scores` are (draws, inputs); `level` is their mean u."""
    names = [*inputs.names, LEVEL]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.atleast_2d(np.corrcoef(np.column_stack([scores, level]), rowvar=False))
    is_level = np.array(inputs.names) == PRIOR_MEAN
    a_priori = np.abs(np.column_stack([inputs.factor @ inputs.factor.T, is_level])) > TIED / 2
    notes = []
    for at, (shift, sd) in enumerate(zip(scores.mean(axis=0), scores.std(axis=0), strict=True)):
        own = []
        if sd > UNTAUGHT_SD and abs(shift) < UNTAUGHT_SHIFT:
            own.append("the data taught next to nothing")
        if abs(shift) > FAR_SHIFT:
            own.append(f"the data pull it {abs(shift):.1f} prior sds from its prior")
        tied = np.flatnonzero((np.abs(correlations[at]) > TIED) & ~a_priori[at])
        if sd > PINNED_SD and len(tied):
            others = (f"{names[k]} (correlation {correlations[at, k]:+.2f})" for k in tied)
            own.append(f"cannot be told apart from {' or '.join(others)}")
        notes.append("; ".join(own))
    return tuple(notes)
