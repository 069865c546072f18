"""What can be bought: lines of products, in whole units. Any size at a price is such a line too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from firmsun.model import Battery, InputError, Note, Roof, roof_price
from firmsun.settings.design import DesignSettings, Product

# Sizes without a table of products go in tenths.
_UNIT, _LEAST_GENERATOR_KW, _LEAST_ON_A_ROOF_KW = 0.1, 1.0, 0.4
_FIXED_BY = {"panel": "pv_kw", "battery": "battery_kwh", "generator": "generator_kw"}
_FEW = 9
_WHOLE = 0.005  # a fixed size is a whole number of a product if it is this near to one


@dataclass(frozen=True, eq=False, kw_only=True)
class Line:
    """From `least` to `most` units of kW, or for a battery of kWh; or none, if `is_optional`.

    Arrays on several roofs pay their `shared_cost` once.
    """

    kind: str
    name: str = ""
    unit: float
    unit_cost: float
    fixed_cost: float
    shared_cost: float = 0.0
    least: int
    most: int
    is_optional: bool = True
    life_years: float
    cycle_life: float
    battery: Battery = field(repr=False)

    def nearest(self, size: float) -> int:
        """The count that comes closest to a size."""
        count = round(size / self.unit)
        is_none = self.most < self.least or (self.is_optional and count <= self.least // 2)
        return 0 if is_none else min(max(count, self.least), self.most)


class Part(NamedTuple):
    line: Line
    units: int

    @property
    def size(self) -> float:
        return round(self.units * self.line.unit, 9)

    @property
    def cost(self) -> float:
        return self.units * self.line.unit_cost + self.line.fixed_cost if self.units else 0.0


class System(NamedTuple):
    """What is bought: an array for each roof, a battery and a generator."""

    arrays: tuple[Part, ...]
    battery: Part
    generator: Part

    @property
    def arrays_kw(self) -> tuple[float, ...]:
        return tuple(array.size for array in self.arrays)

    @property
    def parts(self) -> tuple[Part, ...]:
        return (*self.arrays, self.battery, self.generator)

    @property
    def array_cost(self) -> float:
        shared = max((array.line.shared_cost for array in self.arrays if array.units), default=0)
        return shared + sum(array.cost for array in self.arrays)

    @property
    def cost(self) -> float:
        return self.array_cost + self.battery.cost + self.generator.cost

    @property
    def is_backup_only(self) -> bool:
        """Whether it has no array or battery, and so changes neither the bills nor the tariff."""
        return not (self.battery.units or any(array.units for array in self.arrays))

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "System":
        return cls(tuple(parts[:-2]), parts[-2], parts[-1])


def lines_of(
    kind: str, settings: DesignSettings, products: Sequence[Product], limit: float
) -> list[Line]:
    """The lines of one kind, up to a size. Without products of that kind, any size is for sale."""
    of_kind = [product for product in products if product.kind == kind]
    any_size = _any_size(kind, settings, limit)
    lines = [_product_line(any_size, product, limit) for product in of_kind] or [any_size]
    if (size := getattr(settings, _FIXED_BY[kind])) is None:
        return lines
    if not size:
        return [replace(any_size, most=0)]
    if not of_kind:
        unit_cost = any_size.unit_cost * size / _UNIT
        return [
            replace(any_size, unit=size, unit_cost=unit_cost, least=1, most=1, is_optional=False)
        ]
    counts = [(line, round(size / line.unit)) for line in lines]
    whole = [(line, n) for line, n in counts if abs(n * line.unit - size) <= _WHOLE * size]
    if not whole:
        units = ", ".join(f"{line.unit:g}" for line in lines)
        raise InputError(Note("no_whole_products", size=size, kind=kind, units=units))
    return [replace(line, least=n, most=n, is_optional=False) for line, n in whole]


def roof_lines(
    settings: DesignSettings,
    products: Sequence[Product],
    limit_kw: float,
    roofs: Sequence[Roof],
    fixed_kw: Sequence[float] = (),
) -> list[tuple[Line, ...]]:
    """For each kind of panel, a line on each roof. `fixed_kw` fixes the array on each."""
    if not roofs:
        return [(line,) for line in lines_of("panel", settings, products, limit_kw)]
    by_roof = []
    for place, roof in enumerate(roofs):
        on_roof = {"pv_cost": roof_price(roof, settings.pv_cost)}
        # The least size is that of all roofs together, which the search sees to.
        on_roof |= {"min_pv_kw": min(settings.min_pv_kw, _LEAST_ON_A_ROOF_KW)}
        on_roof |= {"pv_kw": fixed_kw[place]} if fixed_kw else {}
        lines = lines_of(
            "panel", settings.model_copy(update=on_roof), products, min(limit_kw, roof.max_kw)
        )
        by_roof.append(
            [replace(n, shared_cost=n.fixed_cost, fixed_cost=roof.fixed_cost) for n in lines]
        )
    return list(zip(*by_roof, strict=False))


def no_system(settings: DesignSettings, roof_count: int) -> System:
    panel, battery, generator = (Part(_any_size(kind, settings, 0), 0) for kind in _FIXED_BY)
    return System((panel,) * roof_count, battery, generator)


def existing_battery(kwh: float, settings: DesignSettings) -> Part:
    """It is of the settings' kind. It has a price only for what its wear costs."""
    line = _any_size("battery", settings, 0)
    return Part(replace(line, unit=kwh, unit_cost=settings.battery_cost * kwh), int(kwh > 0))


def each_count(line: Line) -> list[Line]:
    """A line of a few large units as one line for each count, so that a search tries them all."""
    if not line.is_optional or not 0 < line.most <= _FEW:
        return [line]
    counts = range(line.least, line.most + 1)
    return [
        replace(line, most=0),
        *(replace(line, least=n, most=n, is_optional=False) for n in counts),
    ]


def _any_size(kind: str, settings: DesignSettings, limit: float) -> Line:
    generator = settings.generator
    cost, fixed_cost, life_years = {
        "panel": (settings.pv_cost, settings.pv_fixed_cost, settings.pv_life_years),
        "battery": (
            settings.battery_cost,
            settings.battery_fixed_cost,
            settings.battery_life_years,
        ),
        "generator": (generator.cost, generator.fixed_cost, generator.life_years),
    }[kind]
    least = {"panel": settings.min_pv_kw, "battery": settings.min_battery_kwh}
    return Line(
        kind=kind,
        unit=_UNIT,
        unit_cost=cost * _UNIT,
        fixed_cost=fixed_cost,
        least=math.ceil(least.get(kind, _LEAST_GENERATOR_KW) / _UNIT - 1e-9),
        most=_within(limit, _UNIT),
        life_years=life_years,
        cycle_life=settings.cycle_life,
        battery=settings.battery,
    )


def _product_line(any_size: Line, product: Product, limit: float) -> Line:
    unit = product.kwh or product.kw
    most = product.max_count or (1 if product.kind == "generator" else math.inf)
    stated = product.model_dump(
        include={"fixed_cost", "life_years", "cycle_life"}, exclude_none=True
    )
    if product.kwh:
        stated["battery"] = _battery(any_size.battery, product, product.kw / product.kwh)
    count = int(min(most, _within(limit, unit)))
    return replace(
        any_size,
        name=product.name,
        unit=unit,
        unit_cost=product.cost,
        least=1,
        most=count,
        **stated,
    )


def _battery(usual: Battery, product: Product, rate_per_h: float) -> Battery:
    """A data sheet's energy is all usable, up to its rated power."""
    rated: dict[str, Any] = {"charge_rate_per_h": rate_per_h, "discharge_rate_per_h": rate_per_h}
    rated |= {
        "floor_slope_h": 0.0,
        "ceiling_slope_h": 0.0,
        "floor_share": 0.0,
        "ceiling_share": 1.0,
    }
    round_trip = product.round_trip_efficiency or usual.charge_efficiency / usual.discharge_factor
    return usual.model_copy(
        update=rated | {"charge_efficiency": round_trip, "discharge_factor": 1.0}
    )


def _within(limit: float, unit: float) -> int:
    return math.floor(limit / unit + 1e-9)
