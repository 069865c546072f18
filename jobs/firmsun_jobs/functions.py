"""The fleet and the study as functions, for scripts and notebooks."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit
import xarray as xr
from pydantic_core import to_jsonable_python

from firmsun.model import FirmsunError, InputError, Trace, as_trace, typed, wrong_type
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import SizingSettings
from firmsun_cluster import EngineSettings
from firmsun_jobs.commands.framework import Output
from firmsun_jobs.ingest.stored import trace_values
from firmsun_jobs.ingest.traces import ingest_traces
from firmsun_jobs.job import Meters, Request
from firmsun_jobs.size.job import SIZE
from firmsun_jobs.size.stored import ALTERNATIVE, NUMBERS
from firmsun_jobs.study.chain import run_chain
from firmsun_jobs.study.file import StudyFile
from firmsun_schemas import Store
from firmsun_schemas.tables import TABLES

Address = str | PathLike[str]


@typed
def size_fleet(
    inputs: Address | Iterable[Address] | Iterable[Trace] | Mapping[str, pd.DataFrame],
    settings: SizingSettings | None = None,
    *,
    reading: ReadSettings | None = None,
    reference: Iterable[Address] = (),
    out: Address | None = None,
    overwrite: bool = False,
    **engine: Any,
) -> xr.Dataset:
    """Size each home's array and battery, as ``firmsun size`` does.

    Parameters
    ----------
    inputs : path, list of paths, list of Trace, or dict of pandas.DataFrame
        Meter files, folders of them, or one store; or homes in memory, as traces or as frames
        by id (see `firmsun.Trace.from_pandas`).
    settings : SizingSettings, optional
        The target, prices, limits, battery and method.
    reading : ReadSettings, optional
        What files cannot say about themselves.
    reference : list of paths, optional
        Metered homes that lend their hours to bills.
    out : path, optional
        Store to write or go on with; without it nothing is kept.
    overwrite : bool, default False
        Replace what `out` already holds.
    **engine
        The keys of a study's ``[engine]``, such as ``workers=0`` or ``engine="ray"``.

    Returns
    -------
    xarray.Dataset
        By ``home``: ``pv_kw`` [kW], ``battery_kwh`` [kWh], ``cost``, ``status``, ``reason``,
        ``notes``, ``caveats``, and the parts of any `firmsun.Alternative` as ``alternative_cost``
        and so on. A home that has no size has NaN. The attributes hold the ``settings`` as JSON,
        the ``assumptions``, and the ``doubts`` about sizes that someone should check.
    """
    homes, metered = _homes(inputs), _homes(reference)
    paths = [home for home in homes if isinstance(home, str)]
    if (paths and len(paths) < len(homes)) or (not paths and (reading or metered)):
        raise InputError("give either files, with any reading and reference, or homes in memory")
    output = Output(EngineSettings(**engine), os.fspath(out) if out else None, overwrite)
    meters = Meters(
        inputs=tuple(paths), reading=reading or ReadSettings(), reference=tuple(metered)
    )
    request = Request(settings or SizingSettings(), meters)
    in_memory = {} if paths or not overwrite else {home.home: trace_values(home) for home in homes}
    with output.open([SIZE.name, request.settings, meters, in_memory], [*paths, *metered]) as run:
        asked = SIZE.read_inputs(run, request)
        if paths:
            SIZE.load_homes(run, request)
        else:
            ingest_traces(run, homes)
        return _sizes(run.store, SIZE.complete(run, asked).data)


def run_study(
    study: Address | Mapping[str, Any], *, overwrite: bool = False, update: bool = False
) -> xr.DataTree:
    """Run a study from meter files to its report, as ``firmsun run`` does.

    Parameters
    ----------
    study : path or dict
        A study file, or its keys and sections, whose paths then start at the current folder.
    overwrite : bool, default False
        Replace what the study's store already holds.
    update : bool, default False
        Redo only what a change of the study or its files bears on.

    Returns
    -------
    xarray.DataTree
        Any sizes in the root, as from `size_fleet`, and each later job's group of the store below
        it, read lazily. The root's attribute ``report`` is the report's path.

    Raises
    ------
    FirmsunError
        If a job has no result, once the others have run and been stored.
    """
    if isinstance(study, Mapping):
        text = tomlkit.dumps(to_jsonable_python(study, exclude_none=True))
        file = StudyFile.parse(Path("study.toml"), text)
    elif isinstance(study, str | PathLike):
        file = StudyFile.read(Path(study))
    else:
        raise wrong_type("study", "a study file's path, or a dict of its keys", study)
    results = run_chain(file, asked := file.study(), overwrite=overwrite, update=update)
    if results.failures:
        raise FirmsunError("\n".join([*results.failures, f"The rest is in {asked.out}"]))
    store, groups = Store(asked.out), {table.group for table in TABLES}
    held = [name for name in store.groups() if name and name.partition("/")[0] in groups]
    root = _sizes(store, results.first.data).assign_attrs(report=results.report)
    return xr.DataTree.from_dict({"/": root, **{name: store.open(name) for name in held}})


def _homes(inputs: Any) -> list[Any]:
    """Addresses as text, and homes in memory as traces."""
    if isinstance(inputs, Mapping):
        return [replace(as_trace(frame), home=str(home)) for home, frame in inputs.items()]
    is_one = isinstance(inputs, str | PathLike | pd.DataFrame) or not isinstance(inputs, Iterable)
    several = [inputs] if is_one else inputs
    return [os.fspath(x) if isinstance(x, str | PathLike) else as_trace(x) for x in several]


def _sizes(store: Store, said: Mapping[str, Any]) -> xr.Dataset:
    stored, names = store.open(), (*NUMBERS, "status", "reason", "notes", *ALTERNATIVE, "caveats")
    if "doubts" not in said:  # a study that sizes nothing
        return xr.Dataset(coords={"home": stored["home"].load()})
    sizes = stored[[name for name in names if name in stored]].load()
    sizes.attrs = {key: said[key] for key in ("assumptions", "doubts")}
    return sizes.assign_attrs(settings=json.dumps(said["settings"]))
