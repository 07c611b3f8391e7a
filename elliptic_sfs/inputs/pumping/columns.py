"""The columns of the three tables, and the names in them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.pumping.section import CampaignOptions
from elliptic_sfs.inputs.pumping.units import RATE_WORDS, TIME_WORDS
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.quantities import NOISE, is_depth_to_water
from elliptic_sfs.inputs.tables.sheet import Entry
from elliptic_sfs.inputs.tables.sheets import read_sheets
from elliptic_sfs.inputs.tables.table import NAME, Table, X, Y, read_columns
from elliptic_sfs.inputs.tables.titles import words
from elliptic_sfs.inputs.text import find_name, unknown

_STARTS_AS_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")


def _not_a_drawdown(title: str) -> str:
    text = words(title)
    if re.search(r"draw ?down|absenkung|rabattement", text):
        return ""
    if re.search(r"\b(rise|recovery|change|build ?up)\b", text):
        return "may count upwards; give the fall from the level at rest, and call it drawdown"
    if is_depth_to_water(title) or re.search(r"\bdepth\b", text):
        return "is a depth, not a drawdown; subtract each well's depth at rest from it"
    if re.search(r"\b(heads?|level|elev\w*|pressure|stage|s?wl)\b|waterlevel", text):
        return "is a level, not a drawdown; subtract it from each well's level at rest"
    return ""


def _not_a_radius(title: str) -> str:
    is_diameter = re.search(r"\bdia(m|meter)?\b", words(title))
    return "is a diameter; halve it, and call it radius" if is_diameter else ""


def _not_since_the_start(title: str) -> str:
    if re.search(r"\b(since|after) (the )?(pump\w* )?(stop|shut|end)|recovery", words(title)):
        return "counts from the stop; every time must count from the start of its test"
    return ""


def _moment(names: tuple[str, ...], others: str) -> Column:
    pattern = rf"({others})(in)?({TIME_WORDS})?"
    return Column(names, required=False, others=pattern, is_raw=True)


_LABEL = "(no|nr|number|id|name)?"
_TEST = Column(("test",), others=f"(pump(ing)?|aquifer)?test{_LABEL}|experiment")
_DATE = Column(("date",), required=False, others="datetime|dateandtime|timestamp|datum")

WELL_COLUMNS = {
    "name": replace(NAME, required=True),
    "x": replace(X, meaning=""),
    "y": Y,
    "radius": Column(
        ("radius", "rw", "wellradius"),
        required=False,
        others="(well|screen|bore(hole)?)?radius(inch(es)?)?",
        objection=_not_a_radius,
        is_raw=True,
    ),
}
PUMPING_COLUMNS = {
    "test": _TEST,
    "pumped_well": Column(
        ("pumpedwell", "pumpingwell", "pumpwell"),
        others=f"((pump(ed|ing)?|production|extraction)?(well|borehole)|pump){_LABEL}|name",
    ),
    "rate": Column(
        ("rate", "q", "discharge", "pumpingrate"),
        others="((pump(ing)?|flow|discharge|abstraction|extraction)?rate|q|discharge|flow|yield)"
        f"(in)?({RATE_WORDS}|ml(per)?d(ay)?|mgd)?",
        objection=lambda title: (
            "is an injection; call it rate, and make it negative where water goes in"
            * ("inject" in words(title))
        ),
        is_raw=True,
    ),
    "start": _moment(("start",), "(t|time|pump)?(start(ed)?|begin|on|from)(date)?(time)?"),
    "stop": _moment(("stop",), "(t|time|pump)?(stop(ped)?|end|off|to|until)(date)?(time)?"),
    "date": _DATE,
}
READING_COLUMNS = {
    "test": replace(_TEST, required=False),
    "well": Column(
        ("well", "observationwell", "obswell", "piezometer"),
        others=f"((obs|observation|observed|monitoring)well|{NAME.others}){_LABEL}|name|id",
    ),
    "time": replace(
        _moment(
            ("time", "t", "elapsed", "elapsedtime"),
            "t|(elapsed)?time(elapsed|sincestart|ofday)?|elapsed|seconds|minutes|hours|days",
        ),
        objection=_not_since_the_start,
    ),
    "drawdown": Column(
        ("drawdown", "s", "dd", "drawdowns"),
        others="(observed|measured|corrected)?drawdown(inch(es)?)?|absenkung|rabattement|value",
        objection=_not_a_drawdown,
        meaning="It must hold the fall from the level at rest",
        is_raw=True,
    ),
    "sd": replace(NOISE, required=False, is_raw=True),
    "date": _DATE,
}


def read_roles(
    site: Site, options: CampaignOptions, columns: dict[str, Column], wells: Sequence[str] = ()
) -> Table:
    """A row that names one of `wells` is data, whatever else it holds."""
    for role in sorted(options.columns.model_fields_set - columns.keys()):
        raise InputError(f"{options.path(site.folder)}: columns: {unknown('key', role, columns)}")
    known, raw = set(wells), [role for role, column in columns.items() if column.is_raw]

    def is_data(row: dict[str, Entry]) -> bool:
        well = row.get("well") or row.get("pumped_well")
        if not well or well in known:
            return bool(well)
        return any(_STARTS_AS_NUMBER.match(str(row.get(role))) for role in raw)

    sheets = read_sheets(site.folder, options)
    table = read_columns(site.folder, options, sheets, columns, is_data=is_data)
    site.warnings += table.warnings
    return table


def names_in(table: Table, role: str) -> list[str]:
    """Without the apostrophe that keeps a name from being run as a formula."""
    texts = table.texts[role]
    if "" in texts:
        raise InputError(f"{cell_place(table, texts.index(''), role)}: the cell is empty")
    plain = {text: re.sub(r"^'(?=\s*[-=+@])", "", text) for text in set(texts)}
    return [plain[text] for text in texts]


def look_up(table: Table, role: str, choices: Sequence[str], source: Table) -> Ints:
    """The place among `choices`, which come from `source`, of the name in each row."""
    names, numbers = names_in(table, role), {name: at for at, name in enumerate(choices)}
    for name in dict.fromkeys(names):
        if name in numbers:
            continue
        if (spelt := find_name(name, choices)) is None:
            raise InputError(
                f"{table.place(names.index(name))}: "
                f"{unknown(role.removeprefix('pumped_'), name, choices)} (in {source.path.name})"
            )
        numbers[name] = numbers[spelt]
    return np.array([numbers[name] for name in names], np.int64)


def cell_place(table: Table, index: int, role: str) -> str:
    return f"{table.place(index)}, column {table.columns[role]!r}"
