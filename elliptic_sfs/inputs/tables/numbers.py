"""Numbers with either decimal mark. One that could mean two things is never guessed."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.sheet import Entry

_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(\2\d{{3}})*)"
        rf"([{mark}]\d*)?([eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_COMMONEST = re.compile(r"-?(\d+|0\.\d+|\d+\.(\d\d?|\d{4,}))", re.ASCII)  # and never in doubt
_PLAIN = str.maketrans("dD", "ee", " '\u2019")
_DASHES = str.maketrans("\u2212\u2013\u2010\u2011", "----")


@lru_cache(maxsize=1024)
def meanings(cell: Entry) -> dict[str, float]:
    """The value of a cell under each decimal mark that it fits: none, one or both."""
    if not isinstance(cell, str):
        return {".": cell, ",": cell}
    if _COMMONEST.fullmatch(cell):
        return {".": float(cell)} if "." in cell else dict.fromkeys(".,", float(cell))
    if any(unicodedata.category(letter) == "No" for letter in cell):
        return {}  # a footnote mark or a power, which would be taken for a digit below
    text = unicodedata.normalize("NFKC", cell).translate(_DASHES).lstrip("'")
    values = {}
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(text)) and not (match[2] and match[5]):
            values[mark] = float(
                text.replace(_OTHER[mark], "").replace(mark, ".").translate(_PLAIN)
            )
    return values


class NumberStyle:
    """How a table writes numbers, judged from the cells that can be read one way only."""

    def __init__(self, cells: Iterable[Entry], delimiter: str, decimal: str | None) -> None:
        self._decimal = decimal
        self._marks: set[str] = set()
        self._grouped = False
        for cell in cells:
            if len(values := meanings(cell)) == 1:
                (mark,) = values
                self._marks.add(mark)
                self._grouped |= _OTHER[mark] in str(cell)
        if not self._marks:
            self._marks = {"," if delimiter == ";" else "."}

    def parse(self, cell: Entry) -> float:
        values = meanings(cell)
        if not values:
            raise InputError(f"{cell!r} is not a number")
        if self._decimal:
            if self._decimal not in values:
                raise InputError(f'{cell!r} does not fit decimal = "{self._decimal}"')
            return values[self._decimal]
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if len(self._marks) == 1:
            (mark,) = self._marks
            if mark in str(cell) or self._grouped:
                return values[mark]
        low, high = sorted(values.values(), key=abs)
        raise InputError(
            f"{cell!r} could be {low:g} or {high:g}; "
            'set decimal = "." or decimal = "," for this table, or write it another way'
        )
