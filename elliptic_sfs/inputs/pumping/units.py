"""Units of length, time and rate, as titles and cells write them."""

import re
import unicodedata
from typing import Literal, NamedTuple

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.titles import time_named, unit_named, words

Kind = Literal["length", "time", "rate"]

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "yr": 31557600.0}
EXAMPLES = {
    "length": "m, cm, mm, ft or in",
    "time": "s, min, h or d",
    "rate": "m3/d, m3/h, m3/s, L/s, L/min, ft3/d or gpm",
}

_US_GALLON = 231 * METRES["in"] ** 3
_VOLUMES = {  # a name -> its spellings, its size in m3, and the length that it goes with
    "m3": ("m3|cbm|cum|cubicmet(?:er|re)s?", 1.0, "m"),
    "L": ("l|lit(?:er|re)s?|dm3", 1e-3, "m"),
    "ML": ("megalit(?:er|re)s?", 1e3, "m"),
    "ft3": ("ft3|cuft|cubicfeet", METRES["ft"] ** 3, "ft"),
    "US gal": ("(?:us)?gal(?:lon)?s?", _US_GALLON, "ft"),
    "imp gal": ("(?:i|imp|imperial|uk)gal(?:lon)?s?", 4.54609e-3, "ft"),
}
_SHORT_RATES = {
    **{"gpm": "galmin", "usgpm": "galmin", "igpm": "igalmin", "gph": "galh", "gpd": "gald"},
    **{"lpm": "lmin", "cfs": "ft3s", "cfd": "ft3d", "cmd": "m3d", "cmh": "m3h"},
}
# Anything that may follow a column's name. What it means is settled by `title_unit`.
TIME_WORDS = r"ms|s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?|yr|years?"
RATE_WORDS = "|".join(
    [*_SHORT_RATES, *(rf"({form})(per|p)?({TIME_WORDS})1?" for form, _, _ in _VOLUMES.values())]
)


class Unit(NamedTuple):
    name: str
    size: float  # in metres and seconds
    length: str = ""  # m or ft: the coordinates that it would go with
    time: str = ""


SECOND = Unit("s", 1.0, time="s")


def parse_unit(text: str, kind: Kind) -> Unit | None:
    """The unit, if the whole text is one."""
    text = re.sub(r"\bM[Ll](?=\s*/)", "megalitre", unicodedata.normalize("NFKC", text))
    word = words(text).removeprefix("in ").replace(" ", "")
    if kind == "time":
        name = (
            word if word == "ms" else time_named(re.sub(r"(?<=sec|min|.hr)s$|(?<=hr)s$", "", word))
        )
        return Unit(name, SECONDS[name], time=name) if name else None
    if kind == "length":
        name = "in" if word in ("in", "inch", "inches") else unit_named(word) or ""
        if name not in METRES:
            return None
        return Unit(name, METRES[name], "ft" if name in ("ft", "in") else "m")
    word = _SHORT_RATES.get(word, word)
    for name, (form, size, length) in _VOLUMES.items():
        found = re.fullmatch(rf"(?:{form})(?:per|p)?({TIME_WORDS})1?", word)
        if found and (time := parse_unit(found[1], "time")) and time.name != "ms":
            return Unit(f"{name}/{time.name}", size / time.size, length, time.name)
    return None


def title_unit(title: str, kind: Kind) -> Unit | None:
    """The unit in brackets or at the end. What looks like a unit and is not known is refused."""
    title = unicodedata.normalize("NFKC", title)
    brackets = [text for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", title) if words(text)]
    for text in brackets:
        if unit := parse_unit(text, kind):
            return unit
    name = re.sub(r"[(\[].*[)\]]", " ", title)
    parts = re.split(r"[\s_.,]+|(?<=[a-z]{2})(?=[A-Z])", name.strip().replace("/", " /"))
    is_scaled = re.search(r"\b10+\b|\b1e\b|\bx10", words(title))
    for at in range(len(parts)):
        if at == 0 and len(name.strip()) == 1:
            continue  # s is a drawdown, and not a second
        if not is_scaled and (unit := parse_unit(" ".join(parts[at:]), kind)):
            return unit
    if kind == "length":
        # Brackets after a drawdown often hold a remark.
        suspect = r"\b([khm]?pa|m?bar|psi|dm|[cm]?m ?h2o|m|cm|mm|ft|feet)\b"
        is_unknown = bool(re.search(suspect, words(title)))
    else:
        suspect = rf"\b(per|m|mgd|weeks?|months?|{RATE_WORDS}|{TIME_WORDS})\b"
        is_unknown = bool(brackets or "/" in name or re.search(suspect, words(title)))
    if is_unknown or is_scaled:
        raise InputError(f"its unit is not known; use one such as {EXAMPLES[kind]}")
    return None


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as "2.5 L/s" as its number and its unit."""
    found = re.fullmatch(r"([^A-Za-z]*\d\.?(?:[eEdD][-+]?\d+)?)\s*([A-Za-z].*)?", cell)
    return (found[1], found[2] or "") if found else (cell, "")
