"""A home's load from its meter, which sees only import and export once there are panels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from firmsun.errors import InputError
from firmsun.readers.flows import aligned, noted
from firmsun.readers.screening.days import resampled
from firmsun.readers.series import Quantity, Series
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
        raise InputError(
            f"holds {' and '.join(held)}, but no load, such as a column load_kw; a PV or weather "
            "file goes with --solar"
        )
    if meter.step_minutes > 60 and not totals:
        raise InputError(
            f"readings are {meter.step_minutes / 60:g} hours apart, and sizing needs one an hour; "
            "for bills or daily totals, give `size` a --reference"
        )
    exports = export is not None and bool((export.values > 0).any())
    if meter.quantity == "load" and not (settings.generation and export):
        if settings.generation:
            return noted(meter, "the file gives load, so the generation was not added to it")
        return meter
    if pv and export and not settings.import_as_load:
        return _rebuilt(meter, export, pv, settings)
    if not exports and not (pv and pv.array_kw != 1):
        return noted(meter, "nothing is exported, so import was taken as the load")
    if settings.import_as_load:
        return noted(meter, "import was taken as the load, which leaves out the panels' own share")
    lacking = "its panels' output with --generation" if exports else "its export too"
    raise InputError(
        "the home has panels (export, generation or negative load), so its import is not its "
        f"load; give {lacking}, or size for the import alone with --import-as-load"
    )


def _rebuilt(meter: Series, export: Series, pv: Series, settings: ReadSettings) -> Series:
    if pv.typical:
        raise InputError("a typical year cannot rebuild load; give the panels' recorded output")
    if pv.array_kw == 1 and settings.array_kw:
        pv = replace(pv, values=pv.values * settings.array_kw, array_kw=settings.array_kw)
    if (pv.utc_offset_minutes is None) != (meter.utc_offset_minutes is None):
        raise InputError("only one of meter and generation gives its time zone; give --timezone")
    output = replace(screened_output([pv], settings), notes=())  # the yield reports its faults
    flows = [replace(e, values=np.where(e.values < 0, np.nan, e.values)) for e in (meter, export)]
    clock, (imported, exported, generated) = aligned([*flows, output])
    load = resampled(replace(clock, values=imported - exported + generated), settings.step_minutes)
    known = np.flatnonzero(~np.isnan(load.values))
    if not len(known):
        raise InputError("the generation does not cover the meter's dates; give it for the same")
    if (share := np.mean(load.values[known] < -NOISE_KW)) > MAX_NEGATIVE_SHARE:
        raise InputError(
            f"export exceeds generation in {share:.0%} of steps, so they are hours apart or in "
            "different units; check --timezone, --stamp, --unit and --array-kw"
        )
    values = np.maximum(load.values[known[0] : known[-1] + 1], 0)
    load = replace(load, quantity="load", start=load.times[known[0]], values=values)
    source = "modelled generation" if pv.modelled else "generation"
    return noted(load, f"load was rebuilt as import less export plus {source}")
