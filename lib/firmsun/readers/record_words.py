"""What the columns of the tables beside the meters are called: homes, roofs, products, sessions.

Patterns match the whole of a folded header, less its unit, and come in order of preference.
"""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Literal, NamedTuple

from firmsun.readers import words
from firmsun.readers.units import find_unit
from firmsun.settings.reading import ReadSettings


class Column(NamedTuple):
    """A column's other names. Those of `with_unit` name it only beside its unit."""

    names: tuple[str, ...] = ()
    holds: Literal["text", "number", "degrees", "share", "kw", "kwh", "per kw"] = "text"
    with_unit: str | None = None


CURRENCIES = "eur|euros?|usd|gbp|aud|nzd|cad|chf|sek|nok|dkk|pln|czk|kr"
_UNIT = re.compile(
    rf"( (in|en|per|pro|par|[ad]c|deg|degrees?|grad|percent|pct|years|yrs|{CURRENCIES}"
    r"|(?P<power>[km]?w[hpc]?)))*$"
)
_NAME = "name|nom|naam|nombre|nome|navn|namn|bezeichnung"
_PRICE = "price|preis|prix|prijs|precio|prezzo|pris"
_COST = "costs?|kosten|cout|coste?|costo"
_POWER = "((rated|nominal) )?power|(nenn)?leistung|puissance|vermogen|potencia|potenza|effekt"
_CAPACITY = "capacity|size|kapazitat|capacite|capaciteit|capacidad|capacita"
_FIXED_COST = Column(
    (f"fixed ({_COST}|price)|fixkosten|couts? fixes?|vaste kosten|coste fijo",), "number"
)
_MAX = "max(imum|imale?)?"

GROUPS = {
    "home": Column(),
    "group": Column(
        (
            "(group|gruppe|groupe|groep|grupo|gruppo|grupp|grupa|ryhma)( (id|name|no|number))?",
            "(feeder|transformer|community|street)( (id|name|no|number))?",
        )
    ),
}
ROOFS = {
    "home": Column(),
    "roof": Column(
        (
            "(roof( face)?|face|dach(flache)?|toit(ure)?|dak(vlak)?|tejado|tetto|tak)( (name|id))?",
            _NAME,
        )
    ),
    "max_kw": Column(
        (f"{_MAX}( (pv|array|{_POWER}|{_CAPACITY}))?",), "kw", f"|limit|{_POWER}|{_CAPACITY}"
    ),
    "fixed_cost": _FIXED_COST,
    "pv_cost": Column((f"(pv )?({_PRICE})",), "per kw", f"(pv )?({_COST})"),
    "tilt": Column(
        (
            "(roof )?(tilt|pitch|slope|inclination)( angle)?",
            "(dach)?neigung|inclinaison|helling|inclinacion|inclinazione|lutning",
        ),
        "degrees",
    ),
    "azimuth": Column(
        (
            "(roof )?(azimuth?|acimut)( angle)?",
            "orientation|bearing|ausrichtung|orientatie|orientacion|orientamento",
        ),
        "degrees",
    ),
    "file": Column(("file ?name|datei|fichier|bestand|archivo",)),
}
PRODUCTS = {
    "kind": Column(("type|typ|tipo|art|soort", "category|kategorie|categorie")),
    "name": Column((_NAME, "produ[ck]t( name)?|produit|producto", "model(l|e|o|lo)?( name)?")),
    "kw": Column((_POWER,), "kw", f"|rating|output|{_CAPACITY}"),
    "cost": Column((f"((unit|installed) )?({_PRICE}|{_COST})",), "number"),
    "kwh": Column((), "kwh", f"|usable( (energy|capacity))?|energ(y|ie|ia)|storage|{_CAPACITY}"),
    "fixed_cost": _FIXED_COST,
    "max_count": Column((f"{_MAX} (count|units|quantity|number|anzahl)",), "number"),
    "round_trip_efficiency": Column(("round ?trip( efficiency)?|rte",), "share"),
    "life_years": Column(("life ?(time|span)|lebensdauer|duree de vie|levensduur",), "number"),
    "cycle_life": Column(("cycles|zyklen",), "number"),
}
_OF_A_HOME = {
    **{
        name: Column()
        for name in ReadSettings.model_fields
        if name not in ("step_minutes", "homes")
    },
    "timezone": Column(("time zone|tz|zeitzone|tijdzone|fuseau( horaire)?",)),
    "latitude": Column(("lat|breitengrad|latitud|latitudine",), "degrees"),
    "longitude": Column(("lon|long|lng|langengrad|longitud|longitudine",), "degrees"),
    "tilt": ROOFS["tilt"],
    "azimuth": Column(ROOFS["azimuth"].names[:1], "degrees"),
    "array_kw": Column((), "kw", "array (size|capacity)"),
    "max_pv_kw": Column((f"{_MAX} (pv|solar)",), "kw"),
    "max_battery_kwh": Column((f"{_MAX} battery",), "kwh"),
    "existing_pv_kw": Column((), "kw", "existing solar"),
    "existing_battery_kwh": Column((), "kwh"),
    "tariff": Column(),
}
MANIFEST = {"home": Column(), "file": ROOFS["file"], **_OF_A_HOME}
CUSTOMERS = {"home": Column(), "meter": Column(), **_OF_A_HOME}
# A charger's own names for these are found by `sites.chargers`.
SESSIONS = {
    "home": Column(("user",)),
    "arrival": Column(("start",)),
    "departure": Column(("end",)),
    "duration": Column(),
    "kwh": Column((), "kwh", "energy"),
}

# `NAME=solar` is far likelier a slip for a meter's `NAME=pv`, which must stay an error.
_ROLES = {*GROUPS, *ROOFS, *PRODUCTS, *MANIFEST, *CUSTOMERS, *SESSIONS} - {"solar", "generation"}
_OF_A_METER = re.compile(r"meter|za(e)?hler|compteur|contador|service")
# Words in their own right, though a letter or two from a column's name.
_NO_SLIPS = re.compile(r"altitude|generator|column ?\d+")


def stated_role(option: str) -> tuple[str, str, str] | None:
    """The header, the role and any unit, of a `column` that may be meant for these tables."""
    name, _, said = option.rpartition("=")
    role, _, unit = said.strip().replace(",", " ").partition(" ")
    if name and role.lower() in (*_ROLES, "ignore"):
        return name, role.lower(), unit.strip()
    return None


def split_unit(header: str) -> tuple[str, str]:
    """`max pv` and `kw`, of `Max. PV (kWp)`. Only a unit of power or energy is returned."""
    folded = f" {words.fold(header)}"
    found = _UNIT.search(folded)
    assert found
    return folded[1 : found.start()], (found["power"] or "").rstrip("pc")


def ranks(header: str, columns: Mapping[str, Column]) -> Iterator[tuple[str, float]]:
    """Each column that a header may name, and its rank: 0 for the column's own name."""
    folded, (stem, power) = words.fold(header), split_unit(header)
    for name, column in columns.items():
        if folded.replace(" ", "") == name.replace("_", ""):
            yield name, 0
        elif not power or column.holds in (("kwh",) if "h" in power else ("kw", "per kw")):
            names = [split_unit(name)[0] or name, *column.names]
            names += [column.with_unit] if power and column.with_unit else []
            yield from ((name, n) for n, each in enumerate(names, 1) if re.fullmatch(each, stem))
    if not find_unit(header):
        yield from _id_ranks(folded, columns)


def _id_ranks(folded: str, columns: Mapping[str, Column]) -> Iterator[tuple[str, float]]:
    """The ids of meter files, in their order. A customer's name or zone is no id."""
    for rank, pattern in enumerate(words.IDS[: -1 if "timezone" in columns else None], 10):
        if pattern.search(folded):
            is_meter = "meter" in columns and (rank == 11 or _OF_A_METER.search(folded))
            if is_meter:
                yield "meter", rank
            if "home" in columns:  # a table with meters alone has a home for each
                yield "home", rank + 10 * bool(is_meter)


def near_miss(header: str, absent: Mapping[str, Column]) -> str | None:
    """The column that an unknown header was likely meant for, of those that a table lacks."""
    folded, (stem, _) = words.fold(header), split_unit(header)
    if not stem or _NO_SLIPS.fullmatch(folded):
        return None
    if near := get_close_matches(folded.replace(" ", "_"), absent, 1, 0.8):
        return near[0]
    for name, column in absent.items():
        own = split_unit(name)[0] or name
        is_worded_alike = {*own.split()} <= {*folded.split()} or any(
            re.fullmatch(each, stem) for each in (*column.names, column.with_unit or own)
        )
        if sorted(stem) == sorted(own) or (column.holds != "text" and is_worded_alike):
            return name
    return None
