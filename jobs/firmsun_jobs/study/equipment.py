"""One price list for a study: what each section takes from `[equipment]`, and where it differs.

A key that `[equipment]` leaves out comes from `[size]`, so that the jobs agree without it too.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from firmsun.model import Model
from firmsun.settings.equipment import Equipment
from firmsun_jobs.job import Job
from firmsun_jobs.layers import given, laid_over, merged
from firmsun_jobs.recorded import made_with
from firmsun_jobs.study.model import Study
from firmsun_schemas import Store


def with_size_equipped(study: Study) -> Study:
    stated = {k: v for k, v in given(study.equipment).items() if k in type(study.size).model_fields}
    size = type(study.size).model_validate(merged(stated, given(study.size)))
    return study.model_copy(update={"size": size})


def equipment_of(study: Study) -> Equipment:
    sized = {key: value for key, value in study.size if key in Equipment.model_fields}
    return laid_over(Equipment, Equipment(**sized), given(study.equipment))


def equipped(job: Job, section: Model, study: Study, store: Store) -> Model:
    """The section with the study's equipment where it gives none of its own.

    Without `[equipment]`, a store that holds the job's result keeps its settings.
    """
    if not given(study.equipment) and made_with(store, *job.tables):
        return section
    return type(section).model_validate(merged(_shared(job)(equipment_of(study)), given(section)))


def price_list(study: Study, store: Store) -> Iterator[str]:
    """The study's equipment in sentences, and each value that a job was run with instead."""
    equipment = equipment_of(study)
    money = f" {equipment.currency}" if equipment.currency else ""
    yield (
        f"Array: {equipment.pv_cost:,g}{money} per kW, for {equipment.pv_life_years:g} years. "
        f"Battery: {equipment.battery_cost:,g}{money} per kWh, for "
        f"{equipment.battery_life_years:g} years or {equipment.cycle_life:,g} cycles. Discount "
        f"rate: {equipment.discount_rate:.1%}. Connection: {equipment.connection_kw:g} kW."
    )
    for job, _ in study.sections():
        used = made_with(store, *job.tables)
        shared = _flat(_shared(job)(equipment))
        other = {k: v for k, v in _flat(used).items() if k in shared and v != shared[k]}
        if other:
            listed = ", ".join(
                f"{key} = {_shown(v)} for {_shown(shared[key])}" for key, v in other.items()
            )
            yield f"[{job.name}] has its own: {listed}."


def _shared(job: Job) -> Callable[[Equipment], Mapping[str, Any]]:
    """A job's `from_equipment` gives its settings for the equipment."""
    return getattr(job.module("job"), "from_equipment", lambda _: {})


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    nested = {k: v for k, v in settings.items() if isinstance(v, dict)}
    inner = {f"{name}.{key}": v for name, held in nested.items() for key, v in held.items()}
    return {key: value for key, value in settings.items() if key not in nested} | inner


def _shown(value: float | str | None) -> str:
    return f"{value:,g}" if isinstance(value, int | float) else value or "none"
