"""The folder that holds a result: which files, in what order, and when it may be overwritten."""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from elliptic_sfs.base.atomic import replace_atomically, write_atomically
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.results.data import ResultData
from elliptic_sfs.results.geotiff import encode_geotiff
from elliptic_sfs.results.painter import Files, Painter, paint_later
from elliptic_sfs.results.storage import encode_result
from elliptic_sfs.results.tables import TABLES, encode_tables
from elliptic_sfs.results.vtu import write_vtu

_ALWAYS = ("result.nc", "field.vtu", "field.png", "report.html", "summary.json")
_OPTIONAL = (*TABLES, "field.tif")


def require_no_result(folder: Path | str) -> None:
    """Raise InputError if saving a result here could overwrite a file. Call it before a run."""
    folder = Path(folder)
    if os.path.isfile(folder):
        raise InputError(f"{folder}: is a file, and a result needs a folder.")
    for name in (*reversed(_ALWAYS), *_OPTIONAL):
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder}: already holds a result ({name}). Choose another folder, "
                "or move that result away."
            )


def write_result(result: ResultData, folder: Path, painter: Painter = paint_later) -> None:
    """Data first, so that a failed picture loses nothing; summary.json last, to mark the end."""
    pictures = painter(result)
    contents = {"result.nc": encode_result(result)}
    contents |= {name: text.encode() for name, text in encode_tables(result).items()}
    if result.problem.crs:
        contents["field.tif"] = encode_geotiff(result)
    stale = _files_of_earlier_result(folder) - contents.keys()
    # No file is replaced until all are written, so a full disk leaves an earlier result whole.
    with ExitStack() as staged:
        write_vtu(result, staged.enter_context(replace_atomically(folder / "field.vtu")))
        for name, content in contents.items():
            staged.enter_context(replace_atomically(folder / name)).write_bytes(content)
        for name in ("summary.json", *stale):
            (folder / name).unlink(missing_ok=True)
    write_pictures(pictures, folder)
    summary = result.summary | {"files": sorted({*_ALWAYS, *contents})}
    text = json.dumps(summary, indent=2, allow_nan=False)
    write_atomically(folder / "summary.json", text + "\n")


def write_pictures(pictures: Callable[[], Files], folder: Path) -> None:
    for name, content in pictures().items():
        write_atomically(folder / name, content)


def _files_of_earlier_result(folder: Path) -> set[str]:
    """Only files that the earlier summary lists are ours to remove."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return set(_OPTIONAL).intersection(
            json.loads((folder / "summary.json").read_bytes())["files"]
        )
    return set()
