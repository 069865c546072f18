"""Series of one home against each other: sums, joins, and which way the power flows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmsun.model import Floats, InputError, Note, Quantity, Series, noted
from firmsun.readers import limits
from firmsun.readers.words import Measured
from firmsun.settings.reading import Repeats

_NEGATIVE = 0.01  # a consumption below zero in more than this share of steps is net of export
_STOPPED = 0.1  # of consumption in the dark: no home's load falls this low whenever the sun shines
_ALWAYS = 0.9
NOISE_KW = 0.02


def aligned(series: Sequence[Series]) -> tuple[Series, Floats]:
    """The values on one clock that spans them all, a row each, and the first on that clock."""
    first = series[0]
    offsets = [part.utc_offset_minutes for part in series]
    shifts = [0 if None in offsets else (offsets[0] or 0) - (part or 0) for part in offsets]
    starts = np.array([part.first_minute for part in series]) + shifts
    step = int(np.gcd.reduce([*(part.step_minutes for part in series), *(starts - starts[0])]))
    begins = (starts - starts.min()) // step
    ends = begins + [len(part.values) * part.step_minutes // step for part in series]
    limits.check(ends.max() * len(series), 10 * limits.STEPS, "steps in series to be joined")
    rows = np.full((len(series), ends.max()), np.nan)
    for row, part, begin, end in zip(rows, series, begins, ends, strict=True):
        row[begin:end] = np.repeat(part.values, part.step_minutes // step)
    start = np.datetime64(int(starts.min()), "m")
    notes = (note for part in series for note in part.notes)
    return noted(replace(first, start=start, step_minutes=step), *notes), rows


def added(parts: Sequence[Series]) -> Series:
    """A step is a gap where all parts are. Of parts that run together, it is one where the
    largest is, or any that is nearly always in use, as a phase is."""
    clock, rows = aligned(parts)
    held = ~np.isnan(rows)
    known = held.any(axis=0)
    if np.mean(held.sum(axis=0) > 1) > 0.5:
        needed = np.mean(held & (rows != 0), axis=1) > _ALWAYS
        needed[np.nansum(np.abs(rows), axis=1).argmax()] = True
        known = held[needed].all(axis=0)
    return replace(clock, values=np.where(known, np.nansum(rows, axis=0), np.nan))


def end_to_end(series: Sequence[Series], subject: str, on_repeat: Repeats | None = None) -> Series:
    """Stretches of one series, which must agree wherever they overlap unless `on_repeat` says."""
    clock, rows = aligned(series)
    least, most = np.fmin.reduce(rows), np.fmax.reduce(rows)
    clashes, has_weather = most - least > 1e-6, any(part.weather for part in series)
    if not (clashes.any() or has_weather):
        return replace(clock, values=most)
    shared = np.count_nonzero(np.isfinite(most))
    fault = Note("series_clash", subject=subject, quantity=clock.quantity)
    if has_weather or clashes.sum() > shared / 2:  # they are not corrections
        raise InputError(fault)
    if on_repeat in (None, "refuse"):
        raise InputError(Note("or_by_repeats", fault=fault))
    first = str(clock.calendar.times[clashes.argmax()]).replace("T", " ")
    if on_repeat == "gap":
        note = Note("clashes_are_gaps", count=clashes.sum(), first=first)
        return noted(replace(clock, values=np.where(clashes, np.nan, most)), note)
    last = len(rows) - 1 - np.isfinite(rows[::-1]).argmax(axis=0)
    note = Note("last_repeat_taken", count=clashes.sum(), first=first)
    return noted(replace(clock, values=rows[last, np.arange(len(last))]), note)


def is_below_zero(series: Series) -> bool:
    """Whether it is written with a minus throughout, as export and PV may be."""
    values = series.values
    if values[:200].max() > NOISE_KW:  # most show it at once
        return False
    return bool(np.fmax.reduce(values) <= NOISE_KW < -np.fmin.reduce(values))


def settle(found: dict[Measured, Series], gross: bool) -> list[Series]:
    """Tell load from what crosses the meter, whatever the headers call them."""
    for name, series in found.items():
        if name in ("export", "pv") and is_below_zero(series):
            note = Note("sign_flipped", name=name)
            found[name] = noted(replace(series, values=0 - series.values), note)
    if "net" in found:
        _settle_net(found, found.pop("net"), gross)
    elif "export" not in found:
        netted: tuple[Measured, ...] = ("import",) if gross else ("load", "import")
        for name in netted:
            values = found[name].values if name in found else np.zeros(0)
            if np.count_nonzero(values < -NOISE_KW) > _NEGATIVE * len(values):
                found.update(_split(found.pop(name), f"{name} is often below zero, so it is net"))
    if not gross and "load" in found and "import" not in found:
        _settle_load(found)
    return list(found.values())


def _settle_net(found: dict[Measured, Series], net: Series, gross: bool) -> None:
    if "import" in found and "export" not in found and np.nanmin(net.values) < -NOISE_KW:
        clock, (taken, both) = aligned([found["import"], net])
        given = replace(clock, quantity="export", values=np.maximum(taken - both, 0))
        found["export"] = noted(given, Note("export_from_net"))
    elif "load" in found and not (gross or found.keys() & {"import", "export", "pv"}):
        _, (load, both) = aligned([found["load"], net])
        if np.nanmin(both) < -NOISE_KW and not (load - np.maximum(both, 0) > NOISE_KW).any():
            del found["load"]  # it is the part of the net above zero
    if "load" in found or "import" in found:
        return
    if "pv" not in found or found["pv"].array_kw == 1 or "battery" in found:
        found.update(_split(net, "power at the meter is net"))
        return
    clock, rows = aligned([net, found["pv"]])
    load = replace(clock, quantity="load", values=rows.sum(axis=0), array_kw=None)
    if np.mean(load.values < -NOISE_KW) > 10 * _NEGATIVE:
        raise InputError(
            "net power plus PV is often below zero, so it is not the load; "
            "import must be above zero and export below"
        )
    found["load"] = noted(load, Note("load_from_net"))


def _split(net: Series, why: str) -> dict[Measured, Series]:
    if not (net.values < 0).any():
        return {"import": replace(net, quantity="import")}
    net = noted(net, Note("net_split", why=why))
    return {
        "import": replace(net, quantity="import", values=np.maximum(net.values, 0)),
        "export": replace(net, quantity="export", values=np.maximum(-net.values, 0)),
    }


def _settle_load(found: dict[Measured, Series]) -> None:
    """Utilities call import "consumption", and some call export "generation"."""

    def rename(old: Measured, new: Quantity, why: str) -> None:
        found[new] = noted(replace(found.pop(old), quantity=new), why)

    if "export" in found and "pv" not in found and np.nansum(found["export"].values) > 0:
        rename("load", "import", Note("consumption_is_import"))
    elif "pv" in found and not np.nansum(found["pv"].values):
        del found["pv"]
        found["load"] = noted(found["load"], Note("idle_generation"))
    elif "pv" in found and "export" in found:
        if _is_below_self_use(found["load"], found["pv"], found["export"]):
            rename("load", "import", Note("consumption_is_import"))
    elif (
        "pv" in found and found["pv"].array_kw is None and _stops_during(found["load"], found["pv"])
    ):
        why = Note("import_and_export_renamed")
        rename("load", "import", why)
        rename("pv", "export", why)


def _is_below_self_use(consumption: Series, pv: Series, export: Series) -> bool:
    """Whether it stops while the home exports, though the home is using some of its PV."""
    _, (drawn, made, given) = aligned([consumption, pv, export])
    exporting = (given > NOISE_KW) & ~np.isnan(drawn + made)
    if exporting.sum() <= 5:
        return False
    self_use = np.median((made - given)[exporting])
    return bool(np.median(drawn[exporting]) < min(_STOPPED * self_use, NOISE_KW))


def _stops_during(consumption: Series, output: Series) -> bool:
    _, (drawn, given) = aligned([consumption, output])
    both = ~np.isnan(drawn + given)
    drawn, given = drawn[both], given[both]
    dark, sunny = drawn[given <= NOISE_KW], drawn[given > max(0.3 * given.max(initial=0), NOISE_KW)]
    enough = min(len(dark), len(sunny)) > 20
    return bool(enough and np.median(sunny) < _STOPPED * np.median(dark))
