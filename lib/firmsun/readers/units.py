"""Units as headers spell them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from firmsun.model import InputError, Note

_PREFIX = {"": 1e-3, "k": 1.0, "kilo": 1.0, "m": 1e3, "mega": 1e3}
_CENTS = "cents?|cts?|c|p|pence|¢|ore|øre|öre|snt|gr|rp"
_MONEY = f"[$€£¥]|usd|eur|euros?|gbp|aud|nzd|cad|chf|sek|nok|dkk|pln|czk|huf|kr|{_CENTS}"
_GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "lb": 453.59237, "lbs": 453.59237}
_WATT = r"(?:(?<![a-z])|(?=kw))(kilo|mega|k|m|) ?(?:watts?|w)"
_HOUR = r"[ -]?(?:hours?|stunden?|heures?|hrs?|h)"


class Unit(NamedTuple):
    """`scale` brings a value to kW, W/m2, per MWh or g/kWh; an `energy` is that times hours."""

    of: Literal["power", "yield", "irradiance", "price", "carbon"]
    scale: float = 1.0
    energy: bool = False


KW = Unit("power")


@lru_cache(4096)
def find_unit(text: str) -> Unit | None:
    """The unit that a header or a label names, if any."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:300]))
    text = re.sub(r" ?(?:/| per ) ?", "/", re.sub(r"[_\s]+", " ", text.lower()))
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
    if found := re.search(rf"{_WATT}({_HOUR})?/kwp?\b", text):
        return Unit("yield", _PREFIX[found[1]], bool(found[2]))
    if found := re.search(r"(?:/|^per )(k|m)wh", text):
        return Unit("price", 1000 / _PREFIX[found[1]])
    if found := re.search(rf"{_WATT}{_HOUR}(?![a-z])|(k)wh", text):
        return Unit("power", _PREFIX[found[1] or found[2] or ""], energy=True)
    if found := re.search(rf"{_WATT}(?![a-z\d])", text):
        return Unit("power", _PREFIX[found[1]])
    return None


def named_unit(text: str) -> Unit:
    """The unit that the user named."""
    if unit := find_unit(text):
        return unit
    raise InputError(Note("unknown_unit", text=text))
