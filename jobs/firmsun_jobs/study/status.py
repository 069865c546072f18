"""How far a store has come, and why homes have no result. It only reads, and takes no lock."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import get_args

from firmsun.model import kind_of
from firmsun_jobs.output.result import Block, Column, DataTable, Lines, Record, Result, Text
from firmsun_jobs.registry import waiting_jobs
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.runtime.stored_notes import reason_column
from firmsun_schemas import Store
from firmsun_schemas.claim import replacement_under_way
from firmsun_schemas.table import Status
from firmsun_schemas.tables import stored_tables

_STATUSES = get_args(Status)
_NAMED_HOMES = 3


def store_status(address: str) -> Result:
    held = Store(address)
    driver, replacement = held.driver(), replacement_under_way(held)
    store = replacement or held
    stages, failures = _survey(store)
    waiting = waiting_jobs(store)
    is_complete = stages and all(stage["finished"] for stage in stages) and not waiting
    state = "running" if driver else "complete" if is_complete and not replacement else "unfinished"
    data = {
        "store": address,
        "state": state,
        "driver": driver and {"host": driver.host, "pid": driver.pid, "since": driver.since},
        "replacing": replacement is not None,
        "tables": stages,
        "waiting": waiting,
        "failures": failures,
    }
    return Result(answer=_answer(data), sections={"Status": list(_shown(data))}, data=data)


def _survey(store: Store) -> tuple[list[Record], list[Record]]:
    """Each table's progress, and the failures, each under the table in which it first shows."""
    stages: list[Record] = []
    failures: list[Record] = []
    homes: list[str] = []
    seen: set[tuple[str, str, str]] = set()
    for table in stored_tables(store):
        name = table.key
        if not table.is_per_home:
            counts = dict.fromkeys(["done", "total", *_STATUSES])
            stages.append({"table": name, "finished": store.is_finished(table), **counts})
            continue
        homes = homes or store.homes()
        statuses = store.statuses(table).tolist()
        stages.append(_progress(name, statuses))
        if set(statuses) - {"ok", ""}:
            rows = zip(homes, statuses, reason_column(store, table), strict=True)
            new = [row for row in rows if row[1] not in ("ok", "") and row not in seen]
            seen.update(new)
            failures += _by_reason(name, new)
    return stages, sorted(failures, key=lambda failure: -len(failure["homes"]))


def _progress(name: str, statuses: Sequence[str]) -> Record:
    counts = Counter(statuses)
    return {
        "table": name,
        "finished": not counts[""],
        "done": len(statuses) - counts[""],
        "total": len(statuses),
        **{status: counts[status] for status in _STATUSES},
    }


def _by_reason(name: str, rows: Sequence[tuple[str, str, str]]) -> list[Record]:
    """Homes whose reasons have one code, with the first one's reason."""
    alike = defaultdict(list)
    for home, status, reason in rows:
        alike[status, kind_of(reason)].append((home, words(reason)))
    return [
        {"table": name, "status": status, "reason": part[0][1], "homes": [h for h, _ in part]}
        for (status, _), part in alike.items()
    ]


def _answer(data: Record) -> str:
    if driver := data["driver"]:
        return f"Running: process {driver['pid']} on {driver['host']}, since {driver['since']}."
    if data["state"] == "complete":
        return "Complete: no driver is working, and every table is whole."
    return "Unfinished, and no driver is working: run the same command again to go on."


def _shown(data: Record) -> Iterator[Block]:
    if data["replacing"]:
        yield Text("This is the progress of a new store. The old results stay until it is whole.")
    if data["tables"]:
        rows = [{**table, "homes": _homes_done(table)} for table in data["tables"]]
        counts = (Column(status, short=status, style=",") for status in _STATUSES)
        columns = (
            Column("table", short="table"),
            Column("homes", short="homes", style=">"),
            *counts,
        )
        yield DataTable("", columns, rows, most=None)
    else:
        yield Text("There is no table yet: the first appears once all files have been read.")
    if data["waiting"]:
        yield Text(f"Jobs without a result so far: {', '.join(data['waiting'])}.")
    yield Lines("Homes without a result, by reason", list(map(_line, data["failures"])), most=20)


def _homes_done(stage: Record) -> str:
    if stage["total"] is None:
        return "whole" if stage["finished"] else "outdated"
    return f"{stage['done']:,} of {stage['total']:,}"


def _line(failure: Record) -> str:
    homes = failure["homes"]
    named = ", ".join([*homes[:_NAMED_HOMES], *["..."] * (len(homes) > _NAMED_HOMES)])
    like = f"like {homes[0]}: " if len(homes) > 1 else ""
    where = f"{failure['status']} in {failure['table']}"
    return f"{len(homes):,} {where} ({named}): {like}{failure['reason']}"
