"""Units as headers spell them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from firmsun.model import Floats, InputError, Note

_PREFIX = {"": 1e-3, "k": 1.0, "kilo": 1.0, "m": 1e3, "mega": 1e3, "g": 1e6}
_CENTS = (
    r"(?:euro?)?cents?|centimes?|c[eé]ntimos?|centesimi|c ?[€$]|cts?\.?|c|p|pence|¢|ore|øre|öre"
    r"|snt|sentti[aä]?|senti|gr|rp\.?|rappen"
)
_MONEY = f"[$€£¥]|usd|eur|euros?|gbp|aud|nzd|cad|chf|sek|nok|dkk|pln|czk|huf|kr|{_CENTS}"
_GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "lb": 453.59237, "lbs": 453.59237}
_SPEEDS = {"km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
_SPEEDS |= dict.fromkeys(("kn", "kt", "knots"), 1852 / 3600)
_WATT = r"(?:(?<![a-z])|(?=kw))(kilo|mega|k|m|g(?=w)|) ?(?:watts?|w)"
_HOUR = r"[ -]?(?:hours?|stunden?|heures?|hrs?|hs?)"
_SPELT = {
    r"(?:watts?|vatios?)(?:[ -]?(?:horas?|or[ae]|uur|uren|timm?(?:e|er|ar)))\b": "wh",
    r"vatios?\b": "w",
    r"\b([km]) wh\b": r"\1wh",
    rf"\bkilo[ -]?w(?:atts?)?(?:{_HOUR})\b": "kwh",
    rf"\bmega[ -]?w(?:atts?)?(?:{_HOUR})\b": "mwh",
    r"\b(?:square|sq\.?) ?m(?:et(?:er|re)s?)?\b|\bquadratmeter\b": "m2",
    r"\b(?:dollars?|pounds?)\b": "$",
    r"\bgrams?\b": "g",
    r" ?(?:/| per | pro | par | por | je ) ?": "/",
}
_OTHER_UNIT = re.compile(
    r"[%°$€£¥]|(?:^|[(\[]|\bin )(?:k?v|amps?|hz|ohm|k?var?h?|deg ?[cf]|[hk]pa|mm|m/s|km/h|mph|kg"
    rf"|lit(?:er|re)s?|gal(?:lons?)?|[gm]j|{_MONEY.replace('|c|p|', '|')})(?:$|[)\]])|\[[acfl]\]"
)
# Each is how a layout file spells its unit.
_NAMES = (
    "kW kWh W Wh MW MWh GW GWh kW/kW kWh/kW W/kW Wh/kW W/m2 Wh/m2 kW/m2 kWh/m2 MJ/m2 J/cm2 "
    "/MWh /kWh cents/kWh g/kWh kg/kWh lb/MWh"
)


class Unit(NamedTuple):
    """`scale` brings a value to kW, W/m2, per MWh or g/kWh; an `energy` is that times hours."""

    of: Literal["power", "yield", "irradiance", "price", "carbon"]
    scale: float = 1.0
    energy: bool = False


KW, KWH = Unit("power"), Unit("power", energy=True)


@lru_cache(4096)
def find_unit(text: str) -> Unit | None:
    """The unit that a header or a label names, if any."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:300]))
    text = re.sub(r"[_\s]+", " ", text.lower())
    for spelt, symbol in _SPELT.items():
        text = re.sub(spelt, symbol, text)
    # "5kW" is the size of something, and "kW/h" may mean either power or energy.
    text = re.sub(r"(?<![a-z\d])\d+(kw\b| kw(?= array| system))|\bk?w/h(our|r)?\b", "", text)
    if found := re.search(r"\b(g|kg|t|lbs?) ?(?:co2\w*)?/(k|m)wh", text):
        return Unit("carbon", _GRAMS[found[1]] / _PREFIX[found[2]])
    if found := re.search(rf"(?<![a-z])({_MONEY})[/ ]?(k|m)wh", text):
        cents = re.fullmatch(_CENTS, found[1])
        if "/" in found[0] or not cents:
            return Unit("price", (10 if cents else 1000) / _PREFIX[found[2]])
    if found := re.search(rf"{_WATT}({_HOUR})?[/ ]?m\^?-?2", text):
        return Unit("irradiance", 1e3 * _PREFIX[found[1]], bool(found[2]))
    if found := re.search(r"\b(?:(mj)/m|j/cm)\^?2", text):
        return Unit("irradiance", (1e6 if found[1] else 1e4) / 3600, energy=True)
    if found := re.search(rf"{_WATT}({_HOUR})?/kwp?\b", text):
        return Unit("yield", _PREFIX[found[1]], bool(found[2]))
    if found := re.search(r"(?:/|^per )(k|m)wh", text):
        return Unit("price", 1000 / _PREFIX[found[1]])
    if found := re.search(rf"{_WATT}{_HOUR}(?![a-z])|(k)wh", text):
        return Unit("power", _PREFIX[found[1] or found[2] or ""], energy=True)
    if found := re.search(rf"{_WATT}(?![a-z\d])", text):
        return Unit("power", _PREFIX[found[1]])
    return None


def has_other_unit(text: str) -> bool:
    """Whether a header or a label gives a unit of something else, as `(°C)` or `EUR` does."""
    return bool(_OTHER_UNIT.search(text[:300].lower()))


def has_currency(text: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({_MONEY.replace('|c|p|', '|')})(?![a-z])", text.lower()))


def has_cents(text: str) -> bool:
    """Whether a header names the hundredth of a currency, as `Price (øre)` does."""
    return bool(re.search(rf"(?:[(\[_]|\bin )(?:{_CENTS})(?:$|[)\],])", text.lower()))


def unit_name(unit: Unit | None) -> str:
    """Text that `find_unit` reads back; empty for a unit too rare to have any."""
    return next((name for name in _NAMES.split() if find_unit(name) == unit), "")


def in_si(name: str, header: str, values: Floats) -> Floats:
    """Air temperature in °C or wind speed in m/s, from the unit that its header gives."""
    said = set(re.findall(r"km/?h|[a-z]+", header.lower()))
    if name == "wind_speed":
        return values * next((_SPEEDS[unit] for unit in _SPEEDS if unit in said), 1)
    if said & {"f", "degf", "fahrenheit"}:
        return (values - 32) / 1.8
    return values - 273.15 if said & {"k", "kelvin"} else values


def named_unit(text: str) -> Unit:
    """The unit that the user named."""
    if unit := find_unit(text):
        return unit
    raise InputError(Note("unknown_unit", text=text))
