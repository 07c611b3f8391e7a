"""A run's State in one file, replaced atomically. docs/results.md has the format."""

import json
import time
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.atomic import replace_atomically
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run.records import decode, encode
from elliptic_sfs.run.state import Setup, State

FORMAT = 2
_DEFAULTS_OF_FORMAT_1 = {"method": "unbiased", "frame": "fitted"}
NAME = "checkpoint.zip"


class Checkpoint:
    """`identity` names what must not change between the runs that share this file."""

    def __init__(self, folder: Path, identity: dict[str, str]) -> None:
        self.path, self._identity = folder / NAME, identity
        self._due = time.monotonic() + 1.0

    def save(self, state: State | Setup) -> None:
        began = time.monotonic()
        arrays: list[Floats] = []
        document = {"format": FORMAT, "identity": self._identity, "state": encode(state, arrays)}
        with replace_atomically(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            archive.writestr("state.json", json.dumps(document))
            archive.writestr("numbers.bin", b"".join(a.astype("<f8").tobytes() for a in arrays))
        # At most every second, and for at most a fiftieth of the time.
        self._due = time.monotonic() + max(1.0, 50 * (time.monotonic() - began))

    def save_if_due(self, state: State | Setup) -> None:
        if time.monotonic() >= self._due:
            self.save(state)

    def load(self) -> State | Setup | None:
        if not self.path.exists():
            return None
        try:
            with zipfile.ZipFile(self.path) as archive:
                document = json.loads(archive.read("state.json"))
                self._require_match(document)
                numbers = np.frombuffer(archive.read("numbers.bin"), "<f8")
            state = decode(document["state"], [numbers])
            return _from_format_1(state) if document["format"] == 1 else state
        except InputError:
            raise
        except Exception as error:  # zipfile and json have many ways to fail on a damaged file
            raise InputError(
                f"{self.path}: the checkpoint is truncated or damaged ({error}). It was left as "
                "it is. Restore a copy, or move it away to start again."
            ) from None

    def _require_match(self, document: dict[str, Any]) -> None:
        if document["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{self.path}: the checkpoint has format {document['format']}, and this release "
                f"reads up to format {FORMAT}. Upgrade elliptic-sfs."
            )
        for name, value in self._identity.items():
            if document["identity"][name] != value:
                raise InputError(
                    f"{self.path}: the {name} has changed since this checkpoint was made. "
                    "Restore it, or choose another folder."
                )


def _from_format_1(state: State) -> State:
    """It stored only the settings that were given, and two defaults have changed since."""
    defaults = {"method": "unbiased"} if "preset" in state.settings else _DEFAULTS_OF_FORMAT_1
    return replace(state, settings=defaults | state.settings)
