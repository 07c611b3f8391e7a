"""The records in a checkpoint, as JSON and a list of arrays.

A record's stored name and the names of its fields are part of the format. A class may be renamed
freely, a renamed field goes into _STORED_FIELDS, and a new field needs a default.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.run.blocks import Block
from elliptic_sfs.run.methods.coupled import Coupled
from elliptic_sfs.run.methods.importance import Importance
from elliptic_sfs.run.methods.meshes import MeshDifference, OverMeshes
from elliptic_sfs.run.methods.multilevel import Multilevel
from elliptic_sfs.run.methods.pcn import PlainChains
from elliptic_sfs.run.pilot.chains import Stage
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.run.refinement.bias import MeshError
from elliptic_sfs.run.refinement.limit import MeshLimit
from elliptic_sfs.run.state import Setup, State
from elliptic_sfs.sampling.allocation import RandomCells, Stratified
from elliptic_sfs.sampling.cells import Hierarchy
from elliptic_sfs.sampling.conditioned import ConditionedHierarchy
from elliptic_sfs.sampling.correction import Correction
from elliptic_sfs.sampling.coupling import ChainDrift
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.geometric import GeometricCells
from elliptic_sfs.sampling.importance import ImportanceDrift
from elliptic_sfs.sampling.kernels import Kernel
from elliptic_sfs.sampling.meeting import Pairs
from elliptic_sfs.sampling.mode import Mode
from elliptic_sfs.sampling.ridge import Ridge
from elliptic_sfs.sampling.tally import Tally

_CLASSES: dict[str, Any] = {
    "State": State,
    "Setup": Setup,
    "Mode": Mode,
    "Stage": Stage,
    "Ridge": Ridge,
    "MeshError": MeshError,
    "MeshLimit": MeshLimit,
    "Correction": Correction,
    "OverMeshes": OverMeshes,
    "MeshDifference": MeshDifference,
    "Block": Block,
    "Tally": Tally,
    "Pilot": Pilot,
    "Frame": Frame,
    "Kernel": Kernel,
    "Check": Check,
    "Multilevel": Multilevel,
    "Ladder": Hierarchy,
    "ChainDrift": ChainDrift,
    "RandomCells": RandomCells,
    "Stratified": Stratified,
    "Reference": PlainChains,
    "Coupled": Coupled,
    "Pairs": Pairs,
    "Importance": Importance,
    "PartwayLadder": ConditionedHierarchy,
    "ImportanceDrift": ImportanceDrift,
    "GeometricCells": GeometricCells,
}
_STORED_NAMES = {kind: name for name, kind in _CLASSES.items()}
_STORED_FIELDS = {"hierarchy": "ladder", "time_level": "level"}
_FIELDS = {stored: name for name, stored in _STORED_FIELDS.items()}


def encode(value: Any, arrays: list[Floats]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": value.shape}
    if dataclasses.is_dataclass(value):
        fields = {
            _STORED_FIELDS.get(f.name, f.name): encode(getattr(value, f.name), arrays)
            for f in dataclasses.fields(value)
        }
        return {"record": _STORED_NAMES[type(value)], "fields": fields}
    if isinstance(value, dict):
        return {"pairs": encode([list(pair) for pair in value.items()], arrays)}
    if isinstance(value, tuple):
        return {"tuple": encode(list(value), arrays)}
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any, unread: list[Floats]) -> Any:
    """Arrays are taken, in order, from the front of `unread[0]`."""
    if isinstance(value, list):
        return [decode(item, unread) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        numbers, unread[0] = np.split(unread[0], [math.prod(value["array"])])
        return numbers.astype(np.float64).reshape(value["array"])
    if "pairs" in value:
        return dict(decode(value["pairs"], unread))
    if "tuple" in value:
        return tuple(decode(value["tuple"], unread))
    fields = {
        _FIELDS.get(name, name): decode(item, unread) for name, item in value["fields"].items()
    }
    kind = _CLASSES[value["record"]]
    return Check.from_stored(**fields) if kind is Check else kind(**fields)
