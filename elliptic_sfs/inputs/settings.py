"""Reading the keys of a problem file, and wording the mistakes made in them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import (
    ValidationError,
)

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.schema import FORMAT, ProblemFile
from elliptic_sfs.inputs.text import decode, located, read_bytes


def read_settings(path: Path) -> ProblemFile:
    # Text copied from a web page has no-break spaces, which TOML refuses.
    text = decode(read_bytes(path), path).replace("\xa0", " ")
    try:
        given = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, error)}") from None
    version = given.get("format")
    if isinstance(version, int) and version > FORMAT:  # before the keys, which may be new
        raise InputError(
            f"{path}: format {version} needs a newer elliptic-sfs; this one reads up to {FORMAT}"
        )
    with located(path):
        return parse_settings(given)


def parse_settings(given: dict[str, Any]) -> ProblemFile:
    try:
        return ProblemFile.model_validate(given)
    except ValidationError as error:
        raise InputError(_describe(error)) from None


def _syntax_hint(text: str, error: Exception) -> str:
    number = re.search(r"at line (\d+)", str(error))
    if not number:
        return ""
    line = text.split("\n")[int(number[1]) - 1].strip()
    for pattern, hint in (
        (r"\\", "write paths with / instead of \\"),
        ("[\u2018\u2019\u201c-\u201e]", 'use straight quotes, "'),
        (r"[^\x00-\x7f]", "retype the line: it holds a special space, dash or letter"),
        (r"=\s*-?\d+,\d", "write decimals with a point"),
        (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on both sides"),
        (r"=\s*[A-Za-z]", "text needs quotes"),
    ):
        if re.search(pattern, line.split("#")[0]):
            return f": {line!r}; {hint}"
    return f": {line!r}"


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    steps = list(first["loc"])
    if first["type"] == "missing":
        missing = steps.pop()
        cause = f"the key {missing!r} is missing" if steps else f"[{missing}] is missing"
    elif first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    else:
        cause = (
            f"{first['msg'].split(',')[0].replace('Input should', 'must')}, not {first['input']!r}"
        )
    place = "".join(f" entry {step + 1}, " if type(step) is int else f"{step}." for step in steps)
    place = place.replace(". ", " ").rstrip("., ")
    return f"{place}: {cause}" if place else cause
