"""The columns that hold heads, u, noise and rates, and those that only look as if they did."""

import re

from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.titles import bare, words

_WATER = r"(ground ?)?water|\b[sr]?wl\b|\bgw|\bhead|\blevel|\bvalue|\breading|\bobserv|^[hp]\b"
_CASING = r"\b(m|ft)?b?(toc|mp)\b|casing|collar|measuring point|reference|well ?head"
_SURFACE = r"\b(m|ft)?b(g[sl]?|lsd?)\b|ground\b(?! water)|land|surface|\b(gl|lsd)\b"
_BELOW = (
    r"\b(m|ft)?b(g[sl]?|lsd?|toc|mp)\b|\bb g [ls]\b|\bdtw\b|^lev va\b|flurabstand|abstich"
    rf"|\bu gok\b|\b(below|under|from) (the )?(top|datum|{_SURFACE}|{_CASING})"
)
_OF_A_DATUM = r"\b(above|elev\w*|datum|sea|m?am?sl|m?aod)\b"
_OF_THE_WELL = r"\b(well|total|screen|bore(hole)?|drill\w*|pump|bedrock) depth|depth (of )?well"


def is_depth_to_water(title: str) -> bool:
    text = words(title)
    if re.search(rf"{_OF_THE_WELL}|depth averag|screen|bedrock|\bat\b.*(\bdepth|\d)", text):
        return False
    if re.search(_OF_A_DATUM, text) and not re.search(r"\b(below|depth to)\b", text):
        return False
    is_depth = re.search(r"\b(depth|profondeur|profundidad)\b", text) and re.search(_WATER, text)
    return bool(is_depth or re.search(_BELOW, text))


def reference_of(title: str) -> str | None:
    """What a depth is measured from, or a level is the level of: the casing or the ground."""
    text = words(title)
    return "casing" if re.search(_CASING, text) else "ground" if re.search(_SURFACE, text) else None


def _not_a_head(title: str) -> str:
    if re.search(r"below (mean )?sea|\bm?bsl\b", words(title)):
        return "counts downwards, and a head counts upwards; change its sign, and call it head"
    if re.search(r"\bm?agl\b|\b(above|rel\w*( to)?) (the )?(ground|land)\b", words(title)):
        return "is measured from the ground; add the level of the ground, and call the sum head"
    if is_depth_to_water(title):
        return (
            "is a depth, not a head. A head is the level that the depth is measured from, minus "
            'the depth: name both, as in columns = { depth = "...", ground = "..." }'
        )
    return ""


def _not_u(title: str) -> str:
    text = words(title)
    if re.search(r"log ?10|\blg ?[tk]?\b|base 10", text):
        return (
            "is a logarithm to base 10, and u is a natural one; multiply it and its sd by "
            "ln 10 = 2.302585, and call the result ln T"
        )
    if re.search(r"\b(ln|log)|^u\b", text):
        return ""
    if re.search(r"transmissivity|conductivity|permeability|\b(m|ft)2? (d|day|s)\b", text):
        return (
            "is not a logarithm; u is the natural logarithm of the transmissivity, in the "
            "problem's units. Add a column of that, and call it ln T"
        )
    return ""


def _not_an_sd(title: str) -> str:
    text = words(title)
    if re.search(r"log ?10", text):
        return "is in logarithms to base 10; multiply it by ln 10 = 2.302585, and call it sd"
    if re.search(r"\b(weights?|wt|wght)\b", text) and not re.search(r"\b(sd|inv\w*|1)\b", text):
        return (
            "is a weight, not an sd. In PEST a weight is 1 / sd: add a column sd of 1 / weight, "
            "and leave out the rows of weight 0"
        )
    if re.search(r"\b(variance|var)\b", text) and not re.search(r"\b(sd|sqrt|sigma)\b", text):
        return "is a variance; add a column sd of its square root"
    if re.search(r"\b(percent|pct|relative|cv)\b", text) or re.search(r"(?<![\d ]) ?%", title):
        return "is relative; add a column sd in the unit of the readings"
    if re.search(r"\b(9[059]|ci|2 ?(sd|sigma))\b", text) and re.search(
        r"%|ci|sd|sigma", title, re.I
    ):
        return "is an interval, not one sd; a 95% interval reaches 1.96 sd to either side"
    return ""


def says_pumped_out(title: str) -> bool:
    return bool(re.search(r"abstract|extract|withdraw|pump|discharge|yield", words(title)))


def has_odd_volume(title: str) -> bool:
    """Whether a rate is in litres or gallons, which go with no unit of length."""
    return bool(re.search(r"\b(m?l (s|min|h|d|day)|lps|gpm|gpd|mgd|gal\w*)\b", words(title)))


def may_be_unlogged(title: str) -> bool:
    return bare(title) in ("t", "k", "kd", "kh")


ELEVATION = Column(
    (),
    others="((ground|static)?water(level|table|surface)?|gw|s?wl|head|piezometric|potentiometric)"
    "(elevation|elev|altitude)|gwe|wle|sllevva",
)
HEAD = Column(
    (
        *("value", "head", "pressure", "waterlevel", "hydraulichead", "piezometrichead", "heads"),
        *("groundwaterlevel", "observed", "observation", "reading", "h", "p"),
    ),
    others=f"{ELEVATION.others}|obsval|stage|piezometriclevel",
    objection=_not_a_head,
    meaning="It must hold a level above a datum. For a depth to water, give "
    'columns = { depth = "...", ground = "..." } instead',
)
GROUND = Column(
    ("ground",),
    required=False,
    others="(ground|land|(ground|land)?surface|gl|lsd|toc|(topof)?casing|collar|mp|measuringpoint"
    "|reference(point)?|wellhead)(level|elevation|elev|altitude|height)?|altva",
)
FIELD = Column(
    ("u", "value", "lnk", "lnt", "logpermeability", "logtransmissivity", "mean", "truth"),
    others="ln(transmissivity|permeability)",
    objection=_not_u,
    meaning="It must hold natural logarithms: ln T, not T or log10 T",
)
NOISE = Column(
    ("noisesd", "sd", "sigma", "std", "stdev", "stddev", "standarddeviation", "error"),
    objection=_not_an_sd,
    meaning="A column must hold one standard deviation, not a weight or a variance",
)
RATE = Column(
    ("rate", "value", "q"),
    meaning="A positive rate adds water, so what is pumped out must be negative",
)
