"""Check a unit against a home's size and the file's own totals, and ask for one that is missing."""

from collections.abc import Sequence

import numpy as np

from firmsun.model import InputError, Note, Series, kind_of
from firmsun.readers import advice, words
from firmsun.readers.accounting import relations
from firmsun.readers.accounting.entries import CONSUMED, Changes, Entry, offer, used
from firmsun.readers.units import Unit, has_cents, has_currency, named_unit, unit_name

HOME_KW = (0.05, 10)  # the means that are offered first
MOST_OFFERED_KW = 30
LEAST_KW, MOST_KW = 0.003, 150  # the means past which a unit is doubted
TOTALS_AGREE = 0.03
# Tariffs and spot prices in cents per kWh mostly average under 25, and markets per MWh above it.
# A market that is nearly that cheap still shows itself by spikes that no price in cents reaches.
DOUBTFUL_PRICE, _CHEAP_MARKET, _SPIKE = 25, 15, 300
_LEAST_IN_CENTS, _MOST_PER_KWH = 1.5, 5  # a kWh may cost several kroner
_POWER_UNITS = ("kWh", "kW", "Wh", "W")
_PER_MWH = "EUR/MWh"


def check_units(entries: Sequence[Entry]) -> None:
    """Ask for a unit that is missing, with each that would give a home's size."""
    bare = [entry for entry in entries if not entry.meaning.unit]
    if not (named := [entry for entry in bare if not entry.meaning.is_stranger] or bare):
        return
    entry = max(named, key=lambda e: (not (e.running or e.is_idle), _level(e.series)))
    readings = [_all_in_unit(entry, unit, named, entries) for unit in _fitting_units(entry)]
    is_flow = _is_named_power(entry) or any(
        e.quantity or e.running or e.meaning.form != "plain" for e in entries
    )
    if not is_flow:
        prices = entry.in_unit(named_unit(_PER_MWH))
        readings += _as_prices(prices, _price_units(_level(prices), DOUBTFUL_PRICE))
        readings += [_in_unit(Note("is_irradiance"), "W/m2")] if entry.is_sunny else []
    raise advice.asked(Note("power_or_energy", name=entry.name), *readings)


def _is_named_power(entry: Entry) -> bool:
    return bool(words.POWER.search(words.fold(entry.name)))


def _fitting_units(entry: Entry) -> list[str]:
    """The likeliest first: a usual home's size, then power or energy by the name or the step."""
    names = [name for name in _POWER_UNITS if "h" in name or not entry.running]
    read = {name: entry.in_unit(named_unit(name)) for name in names}
    sizes = {name: _level(series) for name, series in read.items()}
    fitting = [
        name
        for name in names
        if LEAST_KW <= sizes[name] <= MOST_OFFERED_KW
        and np.nanquantile(np.abs(read[name].values), 0.99) <= MOST_KW
    ]
    is_power = _is_named_power(entry) or entry.series.step_minutes < 5

    def rank(name: str) -> tuple[bool, bool, float]:
        unusual = not HOME_KW[0] <= sizes[name] <= HOME_KW[1]
        return unusual, ("h" in name) == is_power, abs(np.log(sizes[name] or 1))

    return sorted(fitting or names, key=rank)


def _all_in_unit(lead: Entry, unit: str, bare: Sequence[Entry], entries: Sequence[Entry]) -> Note:
    """One unit for all, except for those that cannot be in it, as a register cannot be in W."""
    own = {
        entry: likeliest
        for entry in bare[: advice.MOST_OFFERED]
        if entry is not lead
        and not entry.is_idle
        and ((entry.running and "h" not in unit) or _mean_kw(entry, named_unit(unit)) > MOST_KW)
        and (likeliest := _fitting_units(entry)[0]) != unit
    }
    if not own:
        return _in_unit(_has_mean(lead, unit), unit)
    meaning = _has_mean(lead, unit)
    for entry, name in own.items():
        kw = _mean_kw(entry, named_unit(name))
        meaning = Note("and_has_mean", first=meaning, name=entry.name, unit=name, kw=kw)
    return offer(meaning, entries, {e: e.with_unit(own.get(e, unit)) for e in bare})


def _has_mean(entry: Entry, unit: str) -> Note:
    kw = _mean_kw(entry, named_unit(unit))
    if entry.is_signed:
        return Note("has_mean_both_ways", unit=unit, kw=kw)
    return Note("has_mean", unit=unit, kw=kw)


def _in_unit(meaning: str, unit: str) -> Note:
    return advice.reading(meaning, Note("with_unit", value=unit))


def _level(series: Series) -> float:
    """The mean without signs, since a net flow's two ways may all but cancel."""
    known = series.values[~np.isnan(series.values)]
    return float(np.abs(known).mean()) if len(known) else 0.0


def _mean_kw(entry: Entry, unit: Unit) -> float:
    """What its level would be in another unit."""
    return _level(entry.in_unit(unit))


def check_price(series: Series, name: str, doubtful: float = DOUBTFUL_PRICE) -> None:
    """Prices with no unit are per MWh only if they average `doubtful` or more, or have spikes."""
    if "usual_price_unit" not in map(kind_of, series.notes) or not (level := _level(series)):
        return
    if has_cents(name):
        units = ["c/kWh", _PER_MWH]
    elif has_currency(name):  # which rules out cents
        units = ["EUR/kWh", _PER_MWH] if level < _MOST_PER_KWH else []
    elif level >= doubtful or (level >= _CHEAP_MARKET and np.nanmax(series.values) > _SPIKE):
        units = []
    else:
        units = _price_units(level, doubtful)
    if units:
        raise advice.asked(Note("price_unit_unknown", name=name), *_as_prices(series, units))


def _price_units(level: float, doubtful: float) -> list[str]:
    """The units that prices of this level may be in, the likeliest first."""
    if level < _LEAST_IN_CENTS:
        return ["EUR/kWh", "c/kWh", _PER_MWH]
    return ["c/kWh", _PER_MWH, "EUR/kWh"] if level < doubtful else [_PER_MWH, "c/kWh"]


def _as_prices(series: Series, units: Sequence[str]) -> list[Note]:
    mean = float(np.nanmean(series.values))
    return [
        _in_unit(Note("are_prices", unit=unit, mean=mean * named_unit(unit).scale), unit)
        for unit in units
    ]


def check_size(entries: Sequence[Entry]) -> None:
    """A header's unit is sometimes out by a thousand, and a price's by ten."""
    for entry in used(entries):
        unit = entry.meaning.unit
        if entry.quantity == "price":
            check_price(entry.series, entry.name)
        elif entry.quantity in CONSUMED and unit and not entry.meaning.has_sure_unit:
            kw = _level(entry.series) if entry.is_signed else abs(entry.mean_kw)
            large, small = unit.scale == 1 and kw > MOST_KW, unit.scale < 1 and 0 < kw < LEAST_KW
            if large or (small and not (entry.meaning.adds or entry.is_signed)):
                other = unit._replace(scale=1e-3 if large else 1)
                raise _which_unit(
                    Note("not_a_homes_size", name=entry.name, kw=kw), entry, other, entries
                )


def check_totals(entries: Sequence[Entry], summaries: Sequence[Entry], notes: list[str]) -> None:
    """Totals by day or month, which show whether the intervals were read in the right unit."""
    for summary in summaries:
        wanted = CONSUMED if summary.quantity in (None, *CONSUMED) else (summary.quantity,)
        parts = [entry for entry in used(entries) if entry.quantity in wanted]
        parts = [entry for entry in parts if entry.quantity == parts[0].quantity]
        if own := [entry for entry in entries if entry.name == summary.name]:
            parts = used(own)
        if not (parts and summary.meaning.unit) or (summary.meaning.adds and not own):
            continue
        ratio, entry = _ratio(parts, summary), parts[0]
        if ratio is not None and abs(ratio - 1) > TOTALS_AGREE:
            for other in map(named_unit, _POWER_UNITS):
                mended = ratio * _mean_kw(entry, other) / (_level(entry.series) or np.inf)
                if abs(mended - 1) <= TOTALS_AGREE and not entry.meaning.has_sure_unit:
                    fault = Note("totals_disagree", name=entry.name, ratio=ratio)
                    raise _which_unit(fault, entry, other, entries)
            notes.append(Note("totals_disagree", name=entry.name, ratio=ratio))


def _ratio(parts: Sequence[Entry], summary: Entry) -> float | None:
    """The intervals' energy over that of the totals; None if they cover different times."""
    totals, *rows = relations.rows_of([summary.series, *(entry.series for entry in parts)])
    read = relations.total(rows).values
    known = ~np.isnan(totals.values)
    daily = summary.series.row_starts is not None and len(summary.series.row_starts) >= known.sum()
    shared = known & ~np.isnan(read)
    if not totals.values[shared].any() or not (daily or shared.sum() == known.sum()):
        return None
    return float(read[shared].sum() / totals.values[shared].sum())


def _which_unit(fault: str, entry: Entry, other: Unit, entries: Sequence[Entry]) -> InputError:
    assert entry.meaning.unit
    alike = [part for part in used(entries) if part.meaning.unit == entry.meaning.unit]
    own, new = unit_name(entry.meaning.unit), unit_name(other)
    changed: Changes = {part: part.with_unit(new) for part in alike}
    return advice.asked(
        fault,
        offer(_has_mean(entry, new), entries, changed),
        _in_unit(_has_mean(entry, own), own),
    )
