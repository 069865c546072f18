"""Bring a fleet into a store: its meters or bills, and then its roofs, cars and added load."""

from collections.abc import Sequence

from firmsun.model import InputError, prepare_home
from firmsun.scenarios.bills import Reference
from firmsun.settings.reading import ReadSettings
from firmsun_cluster import EngineSettings
from firmsun_cluster.engine import announce
from firmsun_jobs.ingest.read import step_for_window
from firmsun_jobs.ingest.sites import attach_site_data, read_site
from firmsun_jobs.ingest.stored import from_totals, sample_traces, stored_step_minutes, usable_homes
from firmsun_jobs.ingest.traces import ingest_fleet, stored_reading
from firmsun_jobs.job import Meters
from firmsun_jobs.runtime.records import laid_over, made_with
from firmsun_jobs.runtime.run import Run, open_run
from firmsun_jobs.runtime.spelling import say
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES

# Every task that reads bills carries the reference.
MAX_REFERENCE_HOMES = 100


def load_fleet(
    run: Run, meters: Meters, window_minutes: int | None = None, *, with_sites: bool = True
) -> None:
    """Make the run's store hold the homes. They may come as bills, if there are reference homes.

    Unless a step is given or stored, they are read as finely as a tariff's window asks.
    """
    inputs, reading = meters.inputs, meters.reading
    is_open = "step_minutes" not in reading.model_fields_set and not made_with(run.store, TRACES)
    if window_minutes and is_open and not (meters.reference or any(map(Store.exists, inputs))):
        minutes = step_for_window(inputs, reading, window_minutes)
        if minutes < reading.step_minutes:
            reading = laid_over(ReadSettings, reading, {"step_minutes": minutes})
            announce(f"The tariff meters {window_minutes} minutes, so steps are of {minutes}.")
    site = read_site(run, meters.site, reading, inputs)
    if meters.reference:
        reading = stored_reading(run, reading)
    ingest_fleet(run, inputs, reading, _read_reference(meters.reference, reading))
    if with_sites:
        attach_site_data(run, site, inputs)


def _read_reference(inputs: Sequence[str], reading: ReadSettings) -> Reference | None:
    """The reference at the reading's step. The other reading settings are the bills' alone."""
    if not inputs:
        return None
    if len(inputs) == 1 and Store.exists(inputs[0]):
        return _stored(Store(inputs[0]), inputs[0], reading.step_minutes)
    with open_run(None, EngineSettings(workers=0)) as run:
        ingest_fleet(run, inputs, ReadSettings(step_minutes=reading.step_minutes))
        return _stored(run.store, inputs[0], reading.step_minutes)


def _stored(store: Store, name: str, step_minutes: int) -> Reference:
    if not store.is_finished(TRACES) or from_totals(store) or not (homes := usable_homes(store)):
        raise InputError(
            f"{name}: the reference needs homes with a year of metered load and sun; read them "
            "with `firmsun ingest --out STORE`, which says what they lack, and give that store"
        )
    if (step := stored_step_minutes(store)) != step_minutes:
        raise InputError(
            say(
                "{name}: has steps of {step} minutes; give `step_minutes={step}`",
                name=name,
                step=step,
            )
        )
    traces = sample_traces(store, homes, MAX_REFERENCE_HOMES)
    return Reference(
        list(map(prepare_home, traces)), (store.settings(TRACES) or {})["input_sha256"]
    )
