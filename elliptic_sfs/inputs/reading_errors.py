"""From the keys that describe a table's errors to an ErrorModel."""

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.uncertain import ErrorKeys
from elliptic_sfs.model.noise import ErrorModel


def error_model(
    site: Site, key: str, keys: ErrorKeys, groups: Ints | None, series: Ints, times: Floats | None
) -> ErrorModel:
    """`groups` go with a shared error, and `times` with a correlated one."""
    if keys.noise_sd is not None and not isinstance(keys.noise_sd, str):
        site.number(f"{key}.noise_sd", keys.noise_sd)
    shared_sd, correlated_sd, time = 0.0, 0.0, 1.0
    if keys.shared:
        shared_sd = site.number(f"{key}.shared.sd", keys.shared.sd)
    if keys.correlated:
        correlated_sd = site.number(f"{key}.correlated.sd", keys.correlated.sd)
        time = site.number(f"{key}.correlated.time", keys.correlated.time)
    if keys.shared and keys.correlated and groups is not None:
        pairs = np.unique(np.column_stack([series, groups]), axis=0)
        if len(pairs) > len(np.unique(series)):
            raise InputError(
                f"{key}: with a correlated error, a shared one must cover whole series, but "
                f"by = {keys.shared.by!r} splits some; leave one of the two out"
            )
    along = series if keys.correlated else None
    return ErrorModel(keys.tails == "heavy", groups, shared_sd, along, times, correlated_sd, time)
