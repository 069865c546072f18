"""Size groups of homes as one site each. A task reads its members a batch at a time, twice."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from firmsun.model import Floats, InputError, Note, Trace, roof_price, with_home_limits
from firmsun.readers.sites.tables import read_groups
from firmsun.settings.reading import ReadSettings
from firmsun.settings.sizing import SizingSettings
from firmsun.sites.groups import GroupSum, Span, sharing_a_year
from firmsun.sizing.frontiers import NO_LIMITS
from firmsun.sizing.shares import load_weights
from firmsun_jobs.ingest.side_files import announce_notes, options_mark
from firmsun_jobs.ingest.stored import site_tables, stored_site, stored_step_minutes, values_at
from firmsun_jobs.output.homes import number_or_none
from firmsun_jobs.runtime.group_stages import GroupStage, run_groups
from firmsun_jobs.runtime.inputs import fingerprint, local_file
from firmsun_jobs.runtime.run import Run
from firmsun_jobs.runtime.spelling import words
from firmsun_jobs.runtime.stages import failure_row
from firmsun_jobs.runtime.stored_notes import reason_column, stored_reason
from firmsun_schemas import Store
from firmsun_schemas.sizing import TRACES
from firmsun_schemas.table import Row, Table

# From a group's trace: its `pv_kw`, `battery_kwh` and `cost`, and whatever else its table holds.
GroupSizer = Callable[[Trace, SizingSettings], dict[str, Any]]
_GROUPS_PER_TASK = 32


@dataclass(frozen=True)
class Membership:
    """Each home's row in the file, and its group."""

    name: str
    digest: str
    members: Mapping[str, tuple[int, str]]

    def check(self, store: Store) -> None:
        homes = set(store.homes())
        for home, (line, _) in self.members.items():
            if home not in homes:
                raise InputError(
                    f"{self.name}: row {line}: home {home} is not among the inputs; "
                    "correct its id, or add its file"
                )


def read_membership(name: str | None, reading: ReadSettings) -> Membership | None:
    if not name:
        return None
    with local_file(name) as path:
        members, notes = read_groups(path, reading)
        mark = options_mark(lambda options: read_groups(path, options)[0], reading)
    announce_notes(name, notes)
    return Membership(name, fingerprint([name]) + mark, members)


@dataclass(frozen=True)
class _Group:
    """Its usable members' spans, by their places in the fleet."""

    name: str
    spans: dict[int, Span] = field(default_factory=dict)


def size_groups(
    run: Run,
    membership: Membership,
    table: Table,
    record: Mapping[str, Any],
    task: tuple[SizingSettings, GroupSizer],
    costs_alone: Floats,
    blank: Mapping[str, Any] | None = None,
    labels: Mapping[str, Any] | None = None,
) -> None:
    """Make the store hold the table. `blank` has the further values of a group without a size."""
    store, record = run.store, {**record, "groups": membership.digest}
    if run.holds(table, record):
        return
    groups, left_out = _groups(store, membership)
    size = run.task_size(len(groups), _GROUPS_PER_TASK)
    tasks = [groups[first : first + size] for first in range(0, len(groups), size)]
    stage = GroupStage(label="groups", groups=tasks, compute=partial(_sized, store, *task))
    rows: list[Row] = []
    for some, [ended] in run_groups(run, stage):
        error = ended.error
        rows += [failure_row("groups", g.name, error) for g in some] if error else ended.result()
    homes, blank = (
        store.homes(),
        {"pv_kw": np.nan, "battery_kwh": np.nan, "cost": np.nan, **(blank or {})},
    )
    shares = {homes[p]: s for row in rows for p, s in row.values.get("shares", {}).items()}
    values = {
        **{name: [row.values.get(name, none) for row in rows] for name, none in blank.items()},
        **(labels or {}),
        "group": [row.home for row in rows],
        "status": [row.status for row in rows],
        "reason": [words(stored_reason(row.reason, row.reason_json)) for row in rows],
        "notes": ["\n".join(map(words, row.values.get("notes", ()))) for row in rows],
        "cost_alone": [costs_alone[list(g.spans)].sum() if g.spans else np.nan for g in groups],
        "member": list(membership.members),
        "member_group": [group for _, group in membership.members.values()],
        "cost_share": [shares.get(home, np.nan) for home in membership.members],
        "left_out": [words(left_out.get(home, ""), of_home=True) for home in membership.members],
    }
    run.write_table(table, record, values)


def _groups(store: Store, membership: Membership) -> tuple[list[_Group], dict[str, str]]:
    """And why each other member is left out."""
    last, step = site_tables(store)[-1], stored_step_minutes(store)
    places = {home: place for place, home in enumerate(store.homes())}
    statuses, reasons = store.column(last, last.status), reason_column(store, last)
    starts, steps, offsets = (
        store.column(TRACES, n) for n in ("start", "step_count", "utc_offset_minutes")
    )
    groups: dict[str, _Group] = {}
    left_out, homes = {}, list(places)
    for home, (_, name) in membership.members.items():
        spans, place = groups.setdefault(name, _Group(name)).spans, places[home]
        if statuses[place] != "ok":
            left_out[home] = reasons[place]
            continue
        first, offset = int(starts[place]), number_or_none(offsets[place])
        spans[place] = Span(
            first, first + int(steps[place]) * step, None if offset is None else int(offset)
        )
    for spans in (group.spans for group in groups.values() if group.spans):
        for place in list(compress(spans, np.logical_not(sharing_a_year(list(spans.values()))))):
            left_out[homes[place]] = Note("not_in_the_year")
            del spans[place]
    return list(groups.values()), left_out


def _sized(
    store: Store, settings: SizingSettings, size_group: GroupSizer, groups: Sequence[_Group]
) -> list[Row]:
    step = stored_step_minutes(store)
    sums = {g.name: GroupSum(g.name, list(g.spans.values()), step) for g in groups if g.spans}
    prices: dict[str, Floats] = defaultdict(lambda: np.zeros(2))  # the sum per kW, and all fixed
    for name, _, member in _members(store, groups, settings):
        limits = with_home_limits(settings, member).only(NO_LIMITS)
        sums[name].add(replace(member, **limits))
        roofs_kw = [roof.max_kw for roof in member.roofs] or None
        per_kw = [roof_price(roof, settings.pv_cost) for roof in member.roofs] or [settings.pv_cost]
        prices[name] += (
            np.average(per_kw, weights=roofs_kw),
            sum(r.fixed_cost for r in member.roofs),
        )
    rows, weighing = {}, {}
    for group in groups:
        try:
            if not group.spans:
                raise InputError("none of its homes has usable data")
            trace, (per_kw, fixed_cost) = sums[group.name].trace(), prices[group.name].tolist()
            group_settings = settings.model_copy(
                update=NO_LIMITS | {"pv_cost": per_kw / len(group.spans)}
            )
            found = size_group(trace, group_settings)
            weighing[group.name] = (
                load_weights(trace, found["pv_kw"], found["battery_kwh"], group_settings),
                trace.load_kw,
            )
            found |= {
                "cost": found["cost"] + fixed_cost,
                "notes": [*trace.notes, *found.get("notes", ())],
            }
            rows[group.name] = Row(group.name, values=found | {"shares": {}})
        except Exception as error:  # one group never fails the others
            rows[group.name] = failure_row("groups", group.name, error)
    for name, place, member in _members(store, [g for g in groups if g.name in weighing], settings):
        # One whose load only ever eases the target is not paid for it.
        rows[name].values["shares"][place] = max(sums[name].weighted_kw(member, *weighing[name]), 0)
    for shares in (rows[name].values["shares"] for name in weighing):
        total = sum(shares.values())
        shares |= {
            place: share / total if total else 1 / len(shares) for place, share in shares.items()
        }
    return list(rows.values())


def _members(
    store: Store, groups: Sequence[_Group], settings: SizingSettings
) -> Iterator[tuple[str, int, Trace]]:
    """Each with its group and its place in the fleet."""
    names = {place: group.name for group in groups for place in group.spans}
    for place, home, values in values_at(store, site_tables(store), names):
        yield names[place], place, stored_site(home, values, settings)
