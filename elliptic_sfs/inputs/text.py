"""Reading text as editors and spreadsheets save it, and wording messages about it."""

import codecs
import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import SupportsInt

from elliptic_sfs.base.errors import InputError

MAX_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: {size:,} bytes are past the limit of {MAX_BYTES:,}")
        return path.read_bytes()
    except FileNotFoundError:
        others = [other.name for other in path.parent.glob("*")]
        raise InputError(f"{path}: no such file{nearest(path.name, others)}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with plain line ends. What is not Unicode is taken as Windows-1252.

    Digits are the same in every code page, so a wrong guess can only garble names.
    """
    try:
        text = content.decode(encoding or _guess_encoding(content))
    except LookupError:
        raise InputError(f"{path}: the encoding {encoding!r} is not known") from None
    except UnicodeError as error:
        if encoding or _guess_encoding(content) != "utf-8":
            used = encoding or _guess_encoding(content)
            raise InputError(
                f"{path}: cannot be read as text in {used}, from byte "
                f"{getattr(error, 'start', 0) + 1:,}; save it as UTF-8"
            ) from None
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")  # padding, and the DOS end-of-file mark
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _guess_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    return "utf-8"


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message that suggests the closest choice, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f"; did you mean {folded[close[0]]!r}?" if close else ""


def unknown(kind: str, word: str, choices: Iterable[str]) -> str:
    """A message for a name that is not among the choices."""
    choices = list(choices)
    hint = nearest(word, choices) or "."
    return f"unknown {kind} {word!r}{hint} Choose from: {listed(choices, 20)}"


def find_name(name: str, choices: Iterable[str]) -> str | None:
    """The choice with this name, in any letter case if that leaves no doubt."""
    alike = [choice for choice in choices if choice.casefold() == name.strip().casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def listed(items: Sequence[object], most: int = 8) -> str:
    return ", ".join(map(str, items[:most])) + ", ..." * (len(items) > most)


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def position(point: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.10g}' for value in point)})"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the place in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
