"""Green Button XML (NAESB ESPI): blocks of readings, linked to their units and usage points."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from firmsun.model import MINUTES_PER_DAY, Floats, InputError, Ints, Note, Series, noted
from firmsun.readers import advice, flows, limits, text, words
from firmsun.readers.containers import Member
from firmsun.readers.contents import Reading
from firmsun.readers.formats import common, espi
from firmsun.readers.formats.espi import Resource
from firmsun.readers.intervals import commonest, distinct
from firmsun.readers.units import find_unit
from firmsun.readers.words import Measured, series_quantity
from firmsun.readers.zones import zone_over
from firmsun.settings.reading import ReadSettings

_FLOWS: dict[str, Measured] = {"0": "load", "1": "import", "4": "net", "19": "export"}
_WATT_HOURS, _ELECTRICITY, _AMERICAN_RULE = "72", "0", "360E2000"
_PER_INTERVAL = ("0", "4", "6")  # other accumulation behaviours are registers or instants
_MAX_METER_READINGS = 2_000
_Feed = dict[str, list[Resource]]
_Homes = dict[str, dict[Measured, list[Series]]]


def read(member: Member, settings: ReadSettings) -> Reading | None:
    head = text.preview(member.head).lstrip("\ufeff \t\r\n")
    if not head.startswith("<"):
        return None
    notes: list[str] = []
    feed = espi.parse(text.decode(member.whole(), settings.encoding, notes))
    if not feed["IntervalBlock"]:
        raise InputError("is XML or HTML with no Green Button readings; export the usage again")
    for name in ("UsagePoint", "MeterReading", "ReadingType"):
        limits.check(len(feed[name]), _MAX_METER_READINGS, f"{name} entries")
    homes: _Homes = defaultdict(lambda: defaultdict(list))
    with common.understood("Green Button"):
        for meter, blocks in _by_meter(feed).items():
            point, kind = _owner(meter, feed["UsagePoint"]), _reading_type(meter, feed)
            kind = kind or _unstated_type(blocks, settings)
            if flow := _flow(point, kind, notes):
                series = _series(blocks, kind, _clock(point, feed), settings)
                homes[point.address if point else ""][flow].append(series)
    if not homes:
        raise InputError(Note("no_electric_energy", notes=notes))
    homes = _services_joined(homes, notes)
    ids = [address.rpartition("/")[2] for address in homes]
    ids = [""] if len(ids) == 1 else ids if len(set(ids)) == len(ids) else list(homes)
    found = [
        replace(series, id=home)
        for home, held in zip(ids, homes.values(), strict=True)
        for series in flows.settle({flow: _finest(flow, held[flow]) for flow in held}, gross=False)
    ]
    return Reading("Green Button XML", tuple(dict.fromkeys(notes)), tuple(found))


def _by_meter(feed: _Feed) -> dict[Resource, list[Resource]]:
    blocks, only = defaultdict(list), feed["MeterReading"] or [Resource()]
    for block in feed["IntervalBlock"]:
        if block.readings:
            if (meter := _owner(block, only)) is None:
                raise ValueError("a block belongs to no meter reading")
            blocks[meter].append(block)
    return blocks


def _owner(part: Resource, owners: list[Resource]) -> Resource | None:
    """The resource that a part lies under or is linked from, or else the only one."""
    if len(owners) == 1:
        return owners[0]
    names = {*part.links["self"], *part.links["up"]}
    under = (
        item for item in owners if item.address and part.address.startswith(f"{item.address}/")
    )
    linked = (part for part in owners if names.intersection(part.links["related"]))
    return next(under, None) or next(linked, None)


def _linked(source: Resource | None, targets: list[Resource]) -> Resource | None:
    """Feeds mix absolute and relative links, so the last two parts of one identify it."""
    if len(targets) == 1:
        return targets[0]
    related = source.links["related"] if source else []
    for parts in (0, -2):
        names = [link.split("/")[parts:] for link in related]
        if found := [part for part in targets if part.address.split("/")[parts:] in names]:
            return found[0]
    return None


def _reading_type(meter: Resource, feed: _Feed) -> dict[str, str]:
    if (kind := _linked(meter, feed["ReadingType"])) is None and feed["ReadingType"]:
        raise ValueError("readings are linked to none of its ReadingTypes, which give their unit")
    return kind.fields if kind else {}


def _unstated_type(blocks: list[Resource], settings: ReadSettings) -> dict[str, str]:
    """In place of a ReadingType. Some feeds name the unit in the block; others must be told."""
    fields = blocks[0].fields
    if words.FUEL.search(words.fold(f"{fields.get('serviceType')} {fields.get('unitOfMeasure')}")):
        return {"uom": fields.get("unitOfMeasure", "")}
    unit = find_unit(fields.get("unitOfMeasure", "")) or find_unit(settings.unit or "")
    if not (unit and unit.of == "power" and unit.energy):
        # The format counts in whole Wh, so fractions suggest kWh.
        whole = not any("." in row[-1].rstrip("0.") for row in blocks[0].readings)
        readings = (
            advice.reading(Note("is_in", unit=name), Note("with_unit", value=name))
            for name in (("Wh", "kWh") if whole else ("kWh", "Wh"))
        )
        raise advice.asked(Note("no_reading_type"), *readings)
    power = str(round(np.log10(unit.scale)) + 3)
    length = fields.get("secondsPerInterval", "")
    return {"uom": _WATT_HOURS, "powerOfTenMultiplier": power, "intervalLength": length}


def _services_joined(homes: _Homes, notes: list[str]) -> _Homes:
    """Some utilities bill what a home sends back as a second service, under its own usage point."""
    returns = [point for point, held in homes.items() if held.keys() == {"export"}]
    others = [point for point in homes if point not in returns]
    if not returns or len(others) != 1 or "export" in homes[others[0]] or len(returns) > 1:
        return homes
    notes.append(Note("services_joined"))
    return {others[0]: homes[others[0]] | homes[returns[0]]}


def _flow(point: Resource | None, kind: dict[str, str], notes: list[str]) -> Measured | None:
    if point and point.fields.get("kind", _ELECTRICITY) != _ELECTRICITY:
        notes.append(Note("other_service"))
    elif kind.get("uom") != _WATT_HOURS or kind.get("commodity", "1") not in ("0", "1", "2"):
        notes.append(Note("other_uom", get=kind.get("uom")))
    elif kind.get("accumulationBehaviour", "4") not in _PER_INTERVAL:
        notes.append(Note("cumulative_register"))
    elif (flow := kind.get("flowDirection", "0")) not in _FLOWS:
        notes.append(Note("other_flow", flow=flow))
    else:
        return _FLOWS[flow]
    return None


def _clock(point: Resource | None, feed: _Feed) -> int | None:
    """The standard offset; None where local clock time is written as if it were UTC."""
    given = _linked(point, feed["LocalTimeParameters"])
    fields = given.fields if given else {}
    offset = common.offset_minutes(int(fields.get("tzOffset", 0)) / 3600)
    return None if not offset and fields.get("dstStartRule") == _AMERICAN_RULE else offset


def _series(
    blocks: list[Resource], kind: dict[str, str], offset: int | None, settings: ReadSettings
) -> Series:
    length = float(kind.get("intervalLength") or "nan")
    seconds, durations, watt_hours = np.concatenate([_timed(block, length) for block in blocks]).T
    if np.isnan(seconds).any():
        raise ValueError("readings have no time, and their block no interval")
    if (unsaid := np.isnan(durations)).any():
        durations[unsaid] = commonest(np.diff(distinct(seconds.astype(np.int64))))
    common.check_span(int(seconds.min() // 60), int((seconds + durations).max() // 60), 1)
    starts, lengths = (np.round(part / 60).astype(np.int64) for part in (seconds, durations))
    kwh, notes = watt_hours * 10.0 ** (int(kind.get("powerOfTenMultiplier", 0)) - 3), []
    if offset is None:
        notes.append(Note("utc_is_local"))
        if settings.timezone:
            starts, offset = zone_over(settings.timezone, starts).to_utc(starts)[0], 0
    series = _on_a_clock(starts + (offset or 0), lengths, kwh, add_repeats=offset is None)
    series = noted(replace(series, utc_offset_minutes=offset), *notes)
    return common.at_home(series, settings)


def _timed(block: Resource, length: float) -> Floats:
    """Each reading's start, duration and value. Those without a time fill their block in turn."""
    cells = np.array([[cell or "nan" for cell in reading] for reading in block.readings], float)
    for (first, said), stop in zip(
        block.intervals.items(), [*block.intervals, None][1:], strict=False
    ):
        start, duration = (float(cell or "nan") for cell in said)
        if len(some := cells[first:stop]) and np.isnan(some[:, 0]).all():
            some[:, 1] = duration / len(some) if np.isnan(length) else length
            some[:, 0] = start + some[:, 1] * np.arange(len(some))
    cells[np.isnan(cells[:, 1]), 1] = length
    return cells


def _on_a_clock(starts: Ints, lengths: Ints, kwh: Floats, *, add_repeats: bool) -> Series:
    """Each reading's energy, spread over its steps. Those of a day or more get whole days."""
    if lengths.min() < 1:
        raise ValueError("a reading has no duration")
    if not add_repeats:  # blocks often overlap
        _, kept = np.unique(np.column_stack([starts, lengths, kwh]), axis=0, return_index=True)
        starts, lengths, kwh = starts[kept], lengths[kept], kwh[kept]
    # At a clock change, some utilities give an hour's reading the length of two.
    following = np.append(np.unique(starts), (starts + lengths).max())
    lengths = np.minimum(lengths, following[np.searchsorted(following, starts, "right")] - starts)
    origin, daily = int(starts.min()), np.median(lengths) > MINUTES_PER_DAY - 120
    step = MINUTES_PER_DAY if daily else int(np.gcd.reduce(np.append(lengths, starts - origin)))
    first, stop = (
        np.round((index - origin) / step).astype(int) for index in (starts, starts + lengths)
    )
    counts = np.maximum(stop - first, 1)
    limits.check(counts.sum(), limits.STEPS, "steps in a series")
    places = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    kw = np.bincount(places, np.repeat(kwh / counts, counts)) * 60 / step
    times = np.bincount(places)
    overlap = (times > 1).sum() * step
    if overlap > 120 * (1 + len(kw) * step // 525_600):
        when = np.datetime64(origin + step * int(np.argmax(times > 1)), "m")
        raise InputError(Note("readings_clash", when=when))
    return Series(
        id="",
        quantity="load",
        start=np.datetime64(origin, "m"),
        step_minutes=step,
        values=np.where((times > 0) & np.isfinite(kw), kw, np.nan),
        notes=(Note("shared_hour_added"),) if overlap else (),
        row_starts=origin + step * np.unique(first) if daily else None,
    )


def _finest(flow: Measured, parts: list[Series]) -> Series:
    """A feed may hold a flow by the hour and again by the day or month."""
    fine = [part for part in parts if part.step_minutes <= 60]
    chosen = fine or [max(parts, key=lambda part: np.size(np.asarray(part.row_starts)))]
    series = flows.end_to_end(chosen, "several meter readings hold") if chosen[1:] else chosen[0]
    return replace(series, quantity=series_quantity(flow))
