"""One price list for a study: what each section takes from `[equipment]`, and where it differs.

A key that `[equipment]` leaves out comes from `[size]`, so that the jobs agree without it too.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from firmsun.settings.equipment import Equipment
from firmsun_jobs.job import Job, Request, StudyContext
from firmsun_jobs.runtime.records import given, laid_over, merged
from firmsun_jobs.study.model import Study
from firmsun_schemas import Store


def with_size_equipped(study: Study) -> Study:
    stated = {k: v for k, v in given(study.equipment).items() if k in type(study.size).model_fields}
    size = type(study.size).model_validate(merged(stated, given(study.size)))
    return study.model_copy(update={"size": size})


def context_of(study: Study) -> StudyContext:
    """What the study's jobs may know of it."""
    sized = {key: value for key, value in study.size if key in Equipment.model_fields}
    stated = given(study.equipment)
    equipment = laid_over(Equipment, Equipment(**sized), stated)
    return StudyContext(equipment, stated, study.sections(), [j.name for j in study.jobs_to_run()])


def request_for(job: Job[Any, Any], study: Study, store: Store | None = None) -> Request[Any]:
    """The job's request. With a store, its section has all that it takes from the study."""
    context = context_of(study)
    section = context.sections[job.name]
    if store is not None and (shared := job.from_study(section, context, store)):
        section = type(section).model_validate(merged(shared, given(section)))
    return Request(section, study.meters, context)


def price_list(study: Study, store: Store) -> Iterator[str]:
    """The study's equipment in sentences, and each value that a job was run with instead."""
    equipment, sections = context_of(study).equipment, study.sections()
    money = f" {equipment.currency}" if equipment.currency else ""
    yield (
        f"Array: {equipment.pv_cost:,g}{money} per kW, for {equipment.pv_life_years:g} years. "
        f"Battery: {equipment.battery_cost:,g}{money} per kWh, for "
        f"{equipment.battery_life_years:g} years or {equipment.cycle_life:,g} cycles. Discount "
        f"rate: {equipment.discount_rate:.1%}. Connection: {equipment.connection_kw:g} kW."
    )
    fixed = {"an array": equipment.pv_fixed_cost, "a battery": equipment.battery_fixed_cost}
    if adds := [f"{cost:,g}{money} to {part}" for part, cost in fixed.items() if cost]:
        yield f"Installation adds {' and '.join(adds)}. Sizes off the grid leave that out."
    for job in study.jobs_to_run():
        shared, used = (
            _flat(job.equipment_values(equipment, store)),
            _flat(job.stored_settings(store)),
        )
        stated = _flat(given(sections[job.name]))
        overrides, followed = list[str](), list[str]()
        for key, value in shared.items():
            if used.get(key, value) != value:
                is_followed = job.follows in sections and key not in stated
                said = f"{key}: {_shown(used[key])} (the study sets {_shown(value)})"
                (followed if is_followed else overrides).append(said)
        if overrides:
            yield f"[{job.name}] overrides {', '.join(overrides)}."
        if followed:
            yield f"[{job.name}] follows [{job.follows}] in {', '.join(followed)}."


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    nested = {k: v for k, v in settings.items() if isinstance(v, dict)}
    inner = {f"{name}.{key}": v for name, held in nested.items() for key, v in held.items()}
    return {key: value for key, value in settings.items() if key not in nested} | inner


def _shown(value: float | str | None) -> str:
    if value is None:
        return "no limit"
    return (value or "none") if isinstance(value, str) else f"{value:,g}"
