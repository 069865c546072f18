"""Give each home its roofs, car and added load, as a stage over the traces."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from firmsun.model import (
    MINUTES_PER_DAY,
    Car,
    Floats,
    InputError,
    Note,
    Roof,
    Series,
    Trace,
    changed_values,
    kind_of,
    located,
    on_calendar,
    placed,
    prepare_home,
)
from firmsun.readers.containers import home_of
from firmsun.readers.sites.sessions import read_sessions
from firmsun.readers.sites.tables import Face, read_faces
from firmsun.readers.solar import read_yield
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.sites import with_added_load, with_roofs
from firmsun.sites.sessions import Sessions, car_of, most_sessions, weekly_sessions
from firmsun_cluster.engine import announce
from firmsun_jobs.ingest.plan import (
    absolute,
    files_at,
    manifest_entries,
    marked_reading,
)
from firmsun_jobs.ingest.side_files import LoadFile, SideFile, load_file, load_for, side_file
from firmsun_jobs.ingest.stored import site_values, stored_trace
from firmsun_jobs.ingest.traces import stored_reading
from firmsun_jobs.runtime.group_stages import move_batches
from firmsun_jobs.runtime.inputs import beside, fingerprint, local_file
from firmsun_jobs.runtime.records import follow_store, made_with, plain, recorded
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import say
from firmsun_jobs.runtime.stages import Stage, Values, run_stage
from firmsun_jobs.runtime.stored_notes import notes_values
from firmsun_schemas import Store
from firmsun_schemas.copying import copy_batch
from firmsun_schemas.sites import SITES
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.tables import stored_tables

_FILES = ("roofs", "ev", "added_load")
_NAMED, _SHORT_FLEET = 3, 64


@dataclass(frozen=True)
class SiteFiles:
    """`weathers` has the reading of the homes whose manifest gives them weather of their own.

    All the faces' azimuths count from `azimuth_zero`.
    """

    settings: SiteSettings
    reading: ReadSettings
    roofs: SideFile[tuple[dict[str, list[Face]], list[str]]] | None
    ev: SideFile[tuple[dict[str, Sessions], list[str]]] | None
    added_load: LoadFile | None
    weathers: Mapping[str, ReadSettings]
    azimuth_zero: str
    record: Mapping[str, Any]


def read_site(
    run: Run, settings: SiteSettings, reading: ReadSettings, inputs: Sequence[str]
) -> SiteFiles | None:
    """None if nothing is given. It comes before the meters, so that no fault waits for them."""
    if not settings.has_parts:
        if given := sorted(changed_values(settings)):
            raise InputError(say(f"`{given[0]}` is for a car; give `ev` or `ev_pattern` too"))
        return None
    settings = follow_store(settings, made_with(run.store, SITES), without=(*_FILES, "ev_pattern"))
    reading = absolute(stored_reading(run, reading))
    roofs = side_file(read_faces, settings.roofs, reading) if settings.roofs else None
    ev = side_file(read_sessions, settings.ev, reading) if settings.ev else None
    added = load_file(settings.added_load, reading) if settings.added_load else None
    faces = roofs.content[0] if roofs else {}
    entries = manifest_entries(inputs, reading) if faces else []
    roofed = (entry for entry in entries if entry.home in faces or "" in faces)
    weathers = {entry.home: entry.settings for entry in roofed if entry.settings != reading}
    yields = {
        beside(roofs.address, f.file)
        for home_faces in faces.values()
        for f in home_faces
        if f.file and roofs
    }
    record = recorded(settings) | {
        **{
            name: file and file.digest
            for name, file in zip(_FILES, (roofs, ev, added), strict=True)
        },
        "roof_files": fingerprint(sorted(yields)) if yields else None,
    }
    has_negative = any((face.azimuth or 0) < 0 for own in faces.values() for face in own)
    zero = reading.azimuth_zero or ("south" if has_negative else "north")
    return SiteFiles(settings, reading, roofs, ev, added, weathers, zero, record)


def attach_site_data(run: Run, site: SiteFiles | None, inputs: Sequence[str] = ()) -> None:
    """Make the store hold the sites. Without any given, it keeps its own or takes the input's."""
    store = run.store
    source = Store(inputs[0]) if inputs and Store.exists(inputs[0]) else store
    if site is None and source.settings(SITES) is None:
        return
    if store.settings(SITES) is None and not run.reuse.earlier:
        _check_no_results(store)
    if site is None:
        announce("Roofs, cars and added load are not given, so as the store has them.")
        _copy_sites(run, source)
        return
    homes, steps = store.homes(), store.column(TRACES, "step_count")
    minutes = float((steps * store.column(TRACES, "step_minutes")).max())
    if site.ev and len(homes) == 1 and homes[0] not in site.ev.content[0]:
        site = replace(site, ev=replace(site.ev, read=partial(read_sessions, only_home=homes[0])))
    faces = site.roofs.content[0] if site.roofs else {}
    sessions = site.ev.content[0] if site.ev else {}
    for file, named in ((site.roofs, faces), (site.ev, sessions)):
        if file:
            _check_named(file.address, named, homes)
    if (added := site.added_load) and not any(load_for(added, home) for home in homes):
        _check_named(added.address, added.content, homes)
    weekly = len(site.settings.ev_pattern) * int(minutes // MINUTES_PER_DAY + 2)
    sizes = {
        "roof": max(map(len, faces.values()), default=1),
        "roof_step": int(steps.max()) if faces else 1,
        "added_step": int(steps.max()) if added else 1,
        "session": max([weekly, *(most_sessions(car, minutes) for car in sessions.values())]),
    }
    stage = Stage(
        label="sites",
        reads=(TRACES,),
        writes=SITES,
        compute=partial(_site, site),
        settings=site.record,
        shared={
            "reading": marked_reading(site.reading),
            "weathers": {home: marked_reading(each) for home, each in site.weathers.items()},
        },
        sizes=sizes,
    )
    run_stage(run.inline_if(len(homes) <= _SHORT_FLEET), stage)


def _check_no_results(store: Store) -> None:
    if held := [
        table.name for table in stored_tables(store) if table.is_per_home and table != TRACES
    ]:
        raise InputError(
            say(
                "{address}: already holds {name} made without roofs, cars or added load; choose "
                "another `out`, or replace the store with `overwrite=true`",
                address=store.address,
                name=held[0],
            )
        )


def _check_named(address: str, named: Collection[str], homes: Sequence[str]) -> None:
    """A table may serve a larger fleet, but one that names none of this is a slip."""
    if "" in named:  # rows without an id
        if len(named) > 1:
            raise InputError(placed(address, Note("rows_without_home")))
        if len(homes) > 1:
            lack = Note("needs_home_column", count=len(homes), home=homes[0])
            raise InputError(placed(address, lack))
    elif unknown := sorted(set(named).difference(homes)):
        some = ", ".join(unknown[:_NAMED]) + ", ..." * (len(unknown) > _NAMED)
        if len(unknown) == len(named):
            raise InputError(placed(address, Note("names_no_home", some=some, home=homes[0])))
        announce(f"{address}: {len(unknown):,} of its homes are not among the inputs: {some}")


def _copy_sites(run: Run, source: Store) -> None:
    store, record = run.store, made_with(source, SITES)
    if not run.holds(SITES, record):
        shapes = source.shapes(SITES).items()
        sizes = {
            d: n
            for name, shape in shapes
            if name in SITES.variables
            for d, n in zip(SITES.variables[name].dims[1:], shape, strict=True)
        }
        store.declare(SITES, plain(record), sizes)
    move_batches(run, "", partial(copy_batch, source, store, SITES), store.pending(SITES))


def _site(site: SiteFiles, home: str, values: Values) -> Values:
    trace = stored_trace(home, values)
    by_home, assumed = site.roofs.content if site.roofs else ({}, [])
    faces = by_home.get(home) or by_home.get("", [])
    notes: list[str] = [placed("roofs", note) for note in assumed if faces]
    roofs = [_roof(site, face, trace, notes) for face in faces]
    added_kw, car = _added_kw(site, trace, notes), _car(site, trace, notes)
    # What they lack of the year is lost to the whole site.
    whole = with_roofs(trace, roofs) if roofs else trace
    prepare_home(whole if added_kw is None else with_added_load(whole, added_kw))
    return site_values(roofs, car, added_kw) | notes_values(
        list(dict.fromkeys(notes)), "site_notes"
    )


def _roof(site: SiteFiles, face: Face, trace: Trace, notes: list[str]) -> Roof:
    reading, pv_kw_per_kw = site.weathers.get(trace.home, site.reading), trace.pv_kw_per_kw
    if face.file or face.tilt is not None:
        address = (
            beside(site.roofs.address, face.file) if face.file and site.roofs else reading.solar
        )
        if not address:
            raise InputError(Note("direction_needs_weather", name=face.roof))
        direction: dict[str, Any] = {"tilt": face.tilt, "azimuth": face.azimuth, "array_kw": None}
        direction |= {"azimuth_zero": site.azimuth_zero}
        files = files_at(address)
        files = [file for file in files if home_of(file) == trace.home] or files
        solar = _yield(
            tuple(files), str(site.record["roof_files"]), reading.model_copy(update=direction)
        )
        if face.tilt is not None and {"geometry_unused", "own_plane"} & set(_kinds(solar.notes)):
            raise InputError(Note("direction_needs_weather", name=face.roof))
        with located(address):
            pv_kw_per_kw, assumed = on_calendar(solar, trace.calendar)
        # A face that is turned from the sun rightly peaks low.
        found = [*(n for n in solar.notes if face.file or _kinds([n]) != ["low_peak"]), *assumed]
        new_notes = (note for note in found if placed("solar", note) not in trace.notes)
        notes += [placed(f"roof {face.roof}", note) for note in new_notes]
    return Roof(
        name=face.roof,
        pv_kw_per_kw=pv_kw_per_kw,
        max_kw=face.max_kw,
        fixed_cost=face.fixed_cost,
        pv_cost=face.pv_cost,
    )


@lru_cache(maxsize=64)  # homes that share weather mostly share directions too
def _yield(files: tuple[str, ...], digest: str, reading: ReadSettings) -> Series:
    with ExitStack() as stack:
        return read_yield([stack.enter_context(local_file(file)) for file in files], reading)


def _kinds(notes: Sequence[str]) -> list[str]:
    return [kind_of(getattr(note, "data", {}).get("how", note)) for note in notes]


def _added_kw(site: SiteFiles, trace: Trace, notes: list[str]) -> Floats | None:
    if not (site.added_load and (load := load_for(site.added_load, trace.home))):
        return None
    added_kw, assumed = on_calendar(load, trace.calendar, "added load")
    notes += [placed("added load", note) for note in (*load.notes, *assumed)]
    return added_kw


def _car(site: SiteFiles, trace: Trace, notes: list[str]) -> Car | None:
    settings, (recorded_, assumed) = site.settings, site.ev.content if site.ev else ({}, [])
    if sessions := recorded_.get(trace.home):
        notes += [placed("car", note) for note in assumed]
    elif not settings.ev_pattern:
        return None
    repeat = settings.ev_repeat and sessions is not None
    sessions = sessions or weekly_sessions(settings.ev_pattern, trace.calendar)
    car, repairs = car_of(sessions, trace.calendar, settings, site.reading.timezone, repeat=repeat)
    notes += repairs
    return car
