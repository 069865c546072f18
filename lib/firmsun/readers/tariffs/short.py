"""The short TOML tariff, for where the URDB has none."""

import tomllib
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from firmsun.model import (
    MINUTES_PER_DAY,
    Charge,
    Credits,
    ExportRule,
    InputError,
    Ints,
    Note,
    RateSheet,
    Settings,
    Tiers,
    charge_of,
    parse_span,
    schedule_of,
)
from firmsun.readers.records import problem_words
from firmsun.settings.tariff import Holidays

_FINEST_MINUTES, _MAX_PERIODS = 15, 100
_Numbers = Annotated[
    tuple[Annotated[float, Field(strict=True)], ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(max_length=20),
]


def _divides_a_day(minutes: int | None) -> int | None:
    if minutes is not None and (minutes <= 0 or MINUTES_PER_DAY % minutes):
        raise ValueError("must divide a day, like 15, 30 or 60")
    return minutes


_Window = Annotated[int | None, AfterValidator(_divides_a_day)]


def _tiers(limits: tuple[float, ...], prices: tuple[float, ...], key: str) -> Tiers:
    if len(limits) != len(prices) - 1 or any(a >= b for a, b in pairwise((0, *limits))):
        raise ValueError(f"{key} needs a rising limit for each price but the last")
    return list(zip((*limits, inf), prices, strict=True))


class _Timed(Settings):
    when: tuple[str, ...] = Field(("",), min_length=1, max_length=_MAX_PERIODS)

    @field_validator("when")
    @classmethod
    def _parses(cls, spans: tuple[str, ...]) -> tuple[str, ...]:
        for minutes in (parse_span(span).minutes for span in spans):
            if minutes[0] % _FINEST_MINUTES or len(minutes) % _FINEST_MINUTES:
                raise ValueError("a period must start and end on a quarter of an hour")
        return spans


class _Priced(Settings):
    price: _Numbers
    up_to_kwh: _Numbers = ()
    up_to_kwh_a_day: _Numbers = ()
    export_price: float | None = None

    @property
    def tiers(self) -> Tiers:
        return _tiers(self.up_to_kwh + self.up_to_kwh_a_day, self.price, "up_to_kwh")

    @model_validator(mode="after")
    def _has_tiers(self) -> Self:
        if self.tiers and self.up_to_kwh and self.up_to_kwh_a_day:
            raise ValueError("give up_to_kwh or up_to_kwh_a_day, not both")
        return self


class _Period(_Timed, _Priced):
    when: tuple[str, ...] = Field(min_length=1, max_length=_MAX_PERIODS)


class _Demand(_Timed):
    price_per_kw: _Numbers
    up_to_kw: _Numbers = ()

    @property
    def tiers(self) -> Tiers:
        return _tiers(self.up_to_kw, self.price_per_kw, "up_to_kw")

    @property
    def is_flat(self) -> bool:
        spans = map(parse_span, self.when)
        return all(len(s.minutes) * len(s.weekdays) == 7 * MINUTES_PER_DAY for s in spans)

    @model_validator(mode="after")
    def _has_tiers(self) -> Self:
        assert self.tiers
        return self


class _Sheet(_Priced):
    name: str = ""
    currency: str = Field("", max_length=20)
    export_rule: ExportRule | None = None
    netting_minutes: _Window = None
    credits: Credits | None = None
    true_up_month: int = Field(12, ge=1, le=12)
    surplus_price: float = 0
    pay_leftover: bool = False
    non_bypassable_price: float = Field(0, ge=0)
    fixed_per_month: float = 0
    fixed_per_day: float = 0
    minimum_per_month: float = Field(0, ge=0)
    minimum_per_day: float = Field(0, ge=0)
    minimum_per_year: float = Field(0, ge=0)
    holidays: Holidays = ()
    demand_minutes: _Window = None
    period: list[_Period] = Field([], max_length=_MAX_PERIODS)
    demand: list[_Demand] = Field([], max_length=_MAX_PERIODS)


def short_rates(content: str) -> RateSheet:
    try:
        sheet = _Sheet.model_validate(tomllib.loads(content))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(Note("tariff_syntax", syntax="TOML", error=error)) from None
    except ValidationError as error:
        known = [*_Sheet.model_fields, *_Demand.model_fields]
        raise InputError(problem_words(error, known)) from None
    periods: list[_Priced] = [sheet, *sheet.period]
    is_daily = [bool(period.up_to_kwh_a_day) for period in periods]
    energy = charge_of(_schedule(sheet.period), [period.tiers for period in periods], is_daily)
    sells = [sheet.export_price if p.export_price is None else p.export_price for p in periods]
    sell_prices = np.array([[price or 0.0] for price in sells]) + 0 * energy.prices
    flat, timed = ([d for d in sheet.demand if d.is_flat == is_flat] for is_flat in (True, False))
    alike: dict[str, Any] = {k: v for k, v in sheet if k in RateSheet.__dataclass_fields__}
    return RateSheet(
        energy=energy,
        sell_prices=None if set(sells) == {None} else sell_prices,
        demands=tuple(map(_demand_charge, filter(None, (flat, timed)))),
        **alike,
    )


def _schedule(periods: list[_Period] | list[_Demand]) -> Ints:
    numbers = [0, *(number for number, p in enumerate(periods, 1) for _ in p.when)]
    spans = [parse_span(span) for period in periods for span in period.when]
    schedule: Ints = np.array(numbers)[schedule_of(spans)]
    return schedule


def _demand_charge(demands: list[_Demand]) -> Charge:
    return charge_of(_schedule(demands), [[(inf, 0.0)], *(demand.tiers for demand in demands)])
