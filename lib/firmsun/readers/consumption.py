"""A home's load from its meter, which sees only import and export once there are panels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from firmsun.model import InputError, Note, Quantity, Series, noted, resampled
from firmsun.readers.flows import aligned
from firmsun.readers.solar import screened_output
from firmsun.settings.reading import ReadSettings

NOISE_KW = 0.05
MAX_NEGATIVE_SHARE = 0.03


def load_of(held: Mapping[Quantity, Series], settings: ReadSettings, *, totals: bool) -> Series:
    """The load as given, or import less export plus generation. Not yet screened.

    `totals` allows steps of more than an hour.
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
    if pv and export and not settings.import_as_load:
        return _rebuilt(meter, export, pv, settings)
    if not exports and not (pv and pv.array_kw != 1):
        return noted(meter, Note("import_without_export"))
    if settings.import_as_load:
        return noted(meter, Note("import_as_load"))
    lacking = Note("give_generation") if exports else "its export too"
    raise InputError(Note("import_is_not_load", lacking=lacking))


def _rebuilt(meter: Series, export: Series, pv: Series, settings: ReadSettings) -> Series:
    if pv.typical:
        raise InputError("a typical year cannot rebuild load; give the panels' recorded output")
    if pv.array_kw == 1 and settings.array_kw:
        pv = replace(pv, values=pv.values * settings.array_kw, array_kw=settings.array_kw)
    if (pv.utc_offset_minutes is None) != (meter.utc_offset_minutes is None):
        raise InputError(Note("generation_zone_differs"))
    output = replace(screened_output([pv], settings), notes=())  # the yield reports its faults
    flows = [replace(e, values=np.where(e.values < 0, np.nan, e.values)) for e in (meter, export)]
    clock, (imported, exported, generated) = aligned([*flows, output])
    load = resampled(replace(clock, values=imported - exported + generated), settings.step_minutes)
    known = np.flatnonzero(~np.isnan(load.values))
    if not len(known):
        raise InputError("the generation does not cover the meter's dates; give it for the same")
    if (share := np.mean(load.values[known] < -NOISE_KW)) > MAX_NEGATIVE_SHARE:
        raise InputError(Note("export_exceeds_generation", share=share))
    load = load.between(known[0], known[-1] + 1)
    load = replace(load, quantity="load", values=np.maximum(load.values, 0))
    source = "modelled generation" if pv.modelled else "generation"
    return noted(load, Note("load_rebuilt", source=source))
