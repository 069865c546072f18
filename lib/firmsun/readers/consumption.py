"""A home's load from its meter, which sees only import and export once there are panels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from firmsun.model import Floats, InputError, Note, Quantity, Series, kind_of, noted, resampled
from firmsun.readers.flows import aligned
from firmsun.readers.solar import screened_output
from firmsun.settings.reading import ReadSettings

NOISE_KW = 0.05
MAX_NEGATIVE_SHARE = 0.03


def load_of(held: Mapping[Quantity, Series], settings: ReadSettings, *, totals: bool) -> Series:
    """The load as given, or import less export, plus generation, less what a battery takes.

    It is not yet screened. `totals` allows steps of more than an hour.
    """
    meter, export, pv = held.get("load") or held.get("import"), held.get("export"), held.get("pv")
    if meter is None:
        raise InputError(Note("no_load", held=" and ".join(held)))
    if meter.step_minutes > 60 and not totals:
        raise InputError(Note("coarse_readings", step_minutes=meter.step_minutes / 60))
    exports = export is not None and bool((export.values > 0).any())
    if meter.quantity == "load" and not (settings.generation and export):
        if settings.generation:
            return noted(meter, Note("generation_unused"))
        return meter
    battery, unread = _battery_among(held)
    meter = noted(meter, *unread)
    if pv and export and not settings.import_as_load:
        return _rebuilt(meter, export, pv, battery, settings)
    if battery and not (pv and pv.array_kw != 1) and not settings.import_as_load:
        clock, (imported, *exported, flow_kw) = aligned([meter, *filter(None, [export]), battery])
        net_kw = imported - sum(exported)
        if (
            not exports
            or np.nanmean(_less_battery(net_kw, flow_kw) < -NOISE_KW) < MAX_NEGATIVE_SHARE
        ):
            load = replace(clock, quantity="load", values=_less_battery(net_kw, flow_kw).clip(0))
            return noted(resampled(load, settings.step_minutes), Note("battery_taken_out"))
    if not exports and not (pv and pv.array_kw != 1):
        return noted(meter, Note("import_without_export"))
    if settings.import_as_load:
        return noted(meter, Note("import_as_load"))
    lacking = Note("give_generation") if exports else "its export too"
    raise InputError(Note("import_is_not_load", lacking=lacking))


def own_array_kw(
    held: Mapping[Quantity, Series], load: Series, settings: ReadSettings
) -> float | None:
    """The array behind the meter, if the load was rebuilt from it or the home is seen to export."""
    pv, export = held.get("pv"), held.get("export")
    is_rebuilt = bool({"load_rebuilt", "load_from_net"} & set(map(kind_of, load.notes)))
    if pv is None or settings.import_as_load:
        return None
    if pv.array_kw == 1:
        return (settings.array_kw or 1.0) if is_rebuilt else None
    if not (is_rebuilt or (export and (export.values > NOISE_KW).any())):
        return None
    return pv.array_kw or settings.array_kw or screened_output([pv], settings).array_kw


def _battery_among(held: Mapping[Quantity, Series]) -> tuple[Series | None, tuple[str, ...]]:
    """Its flow, or the note on columns of it that make none."""
    if (battery := held.get("battery")) is None or np.nan_to_num(battery.values).any():
        return battery, ()
    return None, tuple(note for note in battery.notes if kind_of(note) == "battery_left_in")


def _less_battery(with_battery_kw: Floats, flow_kw: Floats) -> Floats:
    """Files differ in the sign of charge. The wrong one makes the load negative or ragged."""

    def roughness(load_kw: Floats) -> float:
        return float(np.nansum(np.abs(np.diff(load_kw))) - 10 * np.nansum(load_kw.clip(None, 0)))

    return min(with_battery_kw - flow_kw, with_battery_kw + flow_kw, key=roughness)


def _rebuilt(
    meter: Series, export: Series, pv: Series, battery: Series | None, settings: ReadSettings
) -> Series:
    if pv.typical:
        raise InputError("a typical year cannot rebuild load; give the panels' recorded output")
    if pv.array_kw == 1 and settings.array_kw:
        pv = replace(pv, values=pv.values * settings.array_kw, array_kw=settings.array_kw)
    if (pv.utc_offset_minutes is None) != (meter.utc_offset_minutes is None):
        raise InputError(Note("generation_zone_differs"))
    output = replace(screened_output([pv], settings), notes=())  # the yield reports its faults
    flows = [replace(e, values=np.where(e.values < 0, np.nan, e.values)) for e in (meter, export)]
    clock, rows = aligned([*flows, output, *filter(None, [battery])])
    load_kw = rows[0] - rows[1] + rows[2]
    if battery:
        clock, load_kw = noted(clock, Note("battery_taken_out")), _less_battery(load_kw, rows[3])
    load = resampled(replace(clock, values=load_kw), settings.step_minutes)
    known = np.flatnonzero(~np.isnan(load.values))
    if not len(known):
        raise InputError("the generation does not cover the meter's dates; give it for the same")
    if (share := np.mean(load.values[known] < -NOISE_KW)) > MAX_NEGATIVE_SHARE:
        fault = Note("export_exceeds_generation", share=share)
        causes = [note for note in meter.notes if kind_of(note) == "battery_left_in"]
        raise InputError(Note("with_notes", fault=fault, notes=causes) if causes else fault)
    load = load.between(known[0], known[-1] + 1)
    load = replace(load, quantity="load", values=np.maximum(load.values, 0))
    source = "modelled generation" if pv.modelled else "generation"
    return noted(load, Note("load_rebuilt", source=source))
