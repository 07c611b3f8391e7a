"""What the title of a column says: its name, and its unit."""

import re
import unicodedata
from functools import lru_cache

_ENDING = re.compile(
    r"\s*[(\[](.*)[)\]]$|(?:[_ ]in)?[_ /.,]+(m|cm|mm|km|ft|feet|met(?:er|re)s|m?a[om]?[sd]l?|k?pa)$"
)
DATUM = r"a ?m? ?s ?l|msl|aod|ahd|nap|nh?n|ngf|n[ag]vd ?\d*|(?:mean )?sea level|datum"
_UNITS = {
    "m": rf"m(?:{DATUM}|bg[sl]|btoc)?|met(?:er|re)s?",
    "ft": rf"(?:us)?ft(?:us|{DATUM}|bg[sl]|btoc)?|feet|foot",
    "cm": r"cm|centimet(?:er|re)s?",
    "mm": r"mm|millimet(?:er|re)s?",
    "km": r"km|kilomet(?:er|re)s?",
    **{name: name for name in ("pa", "kpa", "mpa", "bar", "psi")},
}
_TIMES = {
    "s": "s|sec|seconds?",
    "min": "min|minutes?",
    "h": "h|hr|hours?",
    "d": "d|days?",
    "yr": "a|yr?|years?",
}
LENGTHS = ("m", "ft", "cm", "mm", "km")
_QUALIFIER = re.compile(
    rf"(?: (?:in|above|deg|degrees|dd|wgs ?84|{DATUM}|{'|'.join(_UNITS.values())}))+$"
)


def plain(title: str) -> str:
    """Letters and digits only, in lower case."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


def words(title: str) -> str:
    """In lower case with single spaces, however the words were joined."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", title))
    return re.sub(r"[\W_]+", " ", spaced.casefold()).strip()


@lru_cache(4096)  # every title is tried for every role, under every delimiter
def stem(title: str) -> str:
    """The plain title without one unit at its end."""
    return plain(_ENDING.sub("", title.casefold()))


@lru_cache(4096)
def bare(title: str) -> str:
    """The plain title without anything in brackets, units or a datum."""
    return plain(_QUALIFIER.sub("", words(re.sub(r"[(\[].*[)\]]", " ", title))))


def unit(title: str) -> str | None:
    """The unit of length or pressure that follows the name."""
    return next(filter(None, map(unit_named, words(title).split()[1:])), None)


def unit_named(word: str) -> str | None:
    """The short name of a unit of length or pressure."""
    return next((name for name, form in _UNITS.items() if re.fullmatch(form, word.lower())), None)


def time_named(word: str) -> str | None:
    """The short name of a unit of time."""
    return next((name for name, form in _TIMES.items() if re.fullmatch(form, word.lower())), None)


def flow_units(title: str) -> tuple[str | None, str | None]:
    """The units of length and time in a rate or a transmissivity, such as m3/d or ft2/s."""
    found = re.search(r"\b(m|ft|cm) ?[23] (?:per )?([a-z]+)\b", words(title))
    return (found[1], time_named(found[2])) if found else (None, None)


def says_degrees(title: str) -> bool:
    found = re.search(r"\b(lon|long|lng|longitude|lat|latitude|deg|degrees)(dd)?\b", words(title))
    return bool(found) or "°" in title
