"""The checkpoint: a run's State in one file, replaced atomically. docs/results.md has the format.

The names and fields of the classes in _RECORDS are part of that format.
"""

import dataclasses
import json
import math
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from elliptic_sfs.arrays import Floats
from elliptic_sfs.errors import InputError
from elliptic_sfs.io.atomic import replace_atomically
from elliptic_sfs.run.blocks import Block
from elliptic_sfs.run.coupled import Coupled
from elliptic_sfs.run.estimate import Check
from elliptic_sfs.run.importance import Importance
from elliptic_sfs.run.multilevel import Multilevel
from elliptic_sfs.run.pilot import Pilot
from elliptic_sfs.run.reference import Reference
from elliptic_sfs.run.state import State
from elliptic_sfs.sampling.allocation import RandomCells, Stratified
from elliptic_sfs.sampling.cells import Ladder
from elliptic_sfs.sampling.coupling import ChainDrift
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.geometric import GeometricCells
from elliptic_sfs.sampling.importance import ImportanceDrift
from elliptic_sfs.sampling.kernels import Kernel
from elliptic_sfs.sampling.meeting import Pairs
from elliptic_sfs.sampling.partway import PartwayLadder
from elliptic_sfs.sampling.tally import Tally

FORMAT = 1
NAME = "checkpoint.zip"
_RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        *(State, Block, Tally, Pilot, Frame, Kernel, Check),
        *(Multilevel, Ladder, ChainDrift, RandomCells, Stratified, Reference, Coupled, Pairs),
        *(Importance, PartwayLadder, ImportanceDrift, GeometricCells),
    )
}


class Checkpoint:
    """`identity` names what must not change between the runs that share this file."""

    def __init__(self, folder: Path, identity: dict[str, str]) -> None:
        self.path, self._identity = folder / NAME, identity
        self._due = 0.0

    def save(self, state: State) -> None:
        began = time.monotonic()
        arrays: list[Floats] = []
        document = {"format": FORMAT, "identity": self._identity, "state": _encode(state, arrays)}
        with replace_atomically(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            archive.writestr("state.json", json.dumps(document))
            archive.writestr("numbers.bin", b"".join(a.astype("<f8").tobytes() for a in arrays))
        # At most every second, and for at most a fiftieth of the time.
        self._due = time.monotonic() + max(1.0, 50 * (time.monotonic() - began))

    def save_if_due(self, state: State) -> None:
        if time.monotonic() >= self._due:
            self.save(state)

    def load(self) -> State | None:
        if not self.path.exists():
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:
                document = json.loads(archive.read("state.json"))
                self._require_match(document)
                numbers = np.frombuffer(archive.read("numbers.bin"), "<f8")
            return _decode(document["state"], [numbers])
        except InputError:
            raise
        except Exception as error:  # zipfile and json have many ways to fail on a damaged file
            raise InputError(
                f"{self.path}: the checkpoint is truncated or damaged ({error}). It was left as "
                "it is. Restore a copy, or move it away to start again."
            ) from None

    def _require_match(self, document: dict[str, Any]) -> None:
        if document["format"] != FORMAT:
            raise InputError(
                f"{self.path}: the checkpoint has format {document['format']}, and this release "
                f"reads format {FORMAT}. Upgrade elliptic-sfs."
            )
        for name, value in self._identity.items():
            if document["identity"][name] != value:
                raise InputError(
                    f"{self.path}: the {name} has changed since this checkpoint was made. "
                    "Restore it, or choose another folder."
                )


def _encode(value: Any, arrays: list[Floats]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": value.shape}
    if dataclasses.is_dataclass(value):
        fields = {
            f.name: _encode(getattr(value, f.name), arrays) for f in dataclasses.fields(value)
        }
        return {"record": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"pairs": _encode([list(pair) for pair in value.items()], arrays)}
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, unread: list[Floats]) -> Any:
    """Arrays are taken, in order, from the front of `unread[0]`."""
    if isinstance(value, list):
        return [_decode(item, unread) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        numbers, unread[0] = np.split(unread[0], [math.prod(value["array"])])
        return numbers.astype(np.float64).reshape(value["array"])
    if "pairs" in value:
        return dict(_decode(value["pairs"], unread))
    if "tuple" in value:
        return tuple(_decode(value["tuple"], unread))
    fields = {name: _decode(item, unread) for name, item in value["fields"].items()}
    return _RECORDS[value["record"]](**fields)
