"""The best system within a home's limits, among all lines of products.

Each combination of a battery's and a generator's line is searched on the latest year alone, which
is quickest (see `search`). The few that another year could put first are searched again on all
the years, from where they ended, and the best of those has its reserve found exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from firmsun.design.appraisal import Appraiser
from firmsun.design.catalogue import Line, Part, System, each_count, lines_of, roof_lines
from firmsun.design.faces import Split, best_split
from firmsun.design.search import Choice, Search, choice_at
from firmsun.model import Home, InfeasibleError, InputError, Note
from firmsun.settings.design import DesignSettings, Product

# Without the user's limits: an array for twice the year's load, which is as much as utilities
# commonly connect, and a battery for three days of it and for the longest outage four times over.
_MAX_ARRAY_PER_LOAD, _MAX_BATTERY_DAYS, _MAX_OUTAGES, _MAX_GENERATOR_PER_PEAK = 2, 3, 4, 4
_LEAST_LIMITS = {"panel": 4.0, "battery": 20.0, "generator": 5.0}
# A kind of system that trails the best by this share of its cost, in one year, is not tried in all.
_TRAILING = 0.02
# A fixed total that is so little above what the home has adds nothing. [kW or kWh]
_NO_MORE = 0.05
_MOVED_KW = 0.1  # between faces, at the least


@dataclass(eq=False)
class Chooser:
    appraiser: Appraiser
    products: Sequence[Product]

    def under(self, rule: str) -> "Chooser":
        """The same with another rule for the battery."""
        appraiser = self.appraiser
        return Chooser(Appraiser(appraiser.operator.under(rule), appraiser.today), self.products)

    @cached_property
    def limits(self) -> dict[str, float]:
        """The most kW or kWh of each kind that may be bought."""
        appraiser, settings = self.appraiser, self.appraiser.settings
        load_kw = float(appraiser.operator.load_kw.mean())
        critical_kw, existing = float(appraiser.critical_kw.mean()), appraiser.home.existing
        outage_kwh = _MAX_OUTAGES * settings.outage_hours * critical_kw
        usual = {
            "panel": _MAX_ARRAY_PER_LOAD * load_kw / float(appraiser.mean_yields.max()),
            "battery": 24 * _MAX_BATTERY_DAYS * load_kw + outage_kwh,
            "generator": _MAX_GENERATOR_PER_PEAK * float(appraiser.critical_kw.max()),
        }
        smallest = {"panel": settings.min_pv_kw, "battery": settings.min_battery_kwh}
        for kind, least in _LEAST_LIMITS.items():
            units = (p.kwh or p.kw for p in self.products if p.kind == kind)
            usual[kind] = max(usual[kind], least, smallest.get(kind, 0), *units)
        given = {"panel": settings.max_pv_kw, "battery": settings.max_battery_kwh}
        given["generator"] = None if settings.with_generator else 0.0
        totals = usual | {kind: limit for kind, limit in given.items() if limit is not None}
        has = {"panel": existing.pv_kw, "battery": existing.battery_kwh}
        return {kind: max(total - has.get(kind, 0), 0.0) for kind, total in totals.items()}

    def choose(self, target: float | None, economic: System | None = None) -> Choice:
        """Search on the latest year, and settle on all of them."""
        panels, batteries, generators = self._lines
        batteries = [each for line in batteries for each in each_count(line)]
        if target is None:  # a generator earns nothing
            generators = [g for g in generators if not g.is_optional] or generators[:1]
        rough, exact = self._search(self._latest, target), self._search(self.appraiser, target)
        found = [
            c
            for others in product(batteries, generators)
            for c in rough.best((*panels[0], *others), economic)
        ]
        for choice in _leading(found):
            others = choice.system.battery.line, choice.system.generator.line
            found += filter(None, (rough.near(choice.system, (*p, *others)) for p in panels[1:]))
        if target or self._latest is not self.appraiser:
            found = list(filter(None, (self._refined(each, target) for each in _leading(found))))
        if not found:  # only the largest may do
            largest = [self._largest(*lines) for lines in product(*self._lines)]
            best = max(largest, key=self.appraiser.best_survival)
            if not (reached := exact.near(best)):
                raise InfeasibleError(self._out_of_reach(best))
            found = [reached]
        return exact.settled(max(found, key=lambda choice: choice.rank))

    def _refined(self, rough: Choice, target: float | None) -> Choice | None:
        if target:
            self.appraiser.calibrate_estimate(rough.system, rough.reserve)
        return self._search(self.appraiser, target).near(rough.system)

    def _search(self, appraiser: Appraiser, target: float | None) -> Search:
        return Search(appraiser, target, self.limits["panel"])

    @property
    def is_fixed(self) -> bool:
        """Whether no size is left to choose."""
        panels, *others = self._lines
        return all(
            not line.is_optional or not line.most for lines in (*panels, *others) for line in lines
        )

    def notes(self, system: System) -> Iterator[Note]:
        """Where a limit that the user did not give decides a size."""
        settings, (array, *_), battery = self.appraiser.settings, system.arrays, system.battery
        if settings.max_pv_kw is None and self._is_at_limit(array):
            yield Note(
                "array_at_usual_limit", times=_MAX_ARRAY_PER_LOAD, least=_LEAST_LIMITS["panel"]
            )
        if settings.max_battery_kwh is None and self._is_at_limit(battery):
            yield Note("battery_at_usual_limit")

    def _is_at_limit(self, part: Part) -> bool:
        is_free = part.line.is_optional and part.units > 1
        return is_free and part.size + part.line.unit > self.limits[part.line.kind]

    @cached_property
    def _to_add(self) -> DesignSettings:
        """The settings with what each fixed total adds to the home's own."""
        settings, existing = self.appraiser.settings, self.appraiser.home.existing
        added = {
            name: round(total - has, 9) if total - has > _NO_MORE * bool(has) else 0.0
            for name, has in (("pv_kw", existing.pv_kw), ("battery_kwh", existing.battery_kwh))
            if (total := getattr(settings, name)) is not None
        }
        if settings.quoted_cost and not (any(added.values()) or settings.generator_kw):
            raise InputError(
                Note("quote_adds_nothing", pv_kw=existing.pv_kw, kwh=existing.battery_kwh)
            )
        return settings.model_copy(update=added)

    @cached_property
    def _lines(self) -> tuple[list[tuple[Line, ...]], list[Line], list[Line]]:
        """Panels, batteries and generators, each with the cheapest for its size first."""
        settings, roofs = self._to_add, self.appraiser.home.roofs
        batteries, generators = (
            sorted(lines_of(kind, settings, self.products, self.limits[kind]), key=_unit_price)
            for kind in ("battery", "generator")
        )
        if roofs and settings.pv_kw:
            others = (Part(lines[0], lines[0].nearest(0)) for lines in (batteries, generators))
            panels = self._fixed_on_roofs(settings.pv_kw, list(others))
        else:
            panels = roof_lines(settings, self.products, self.limits["panel"], roofs)
        return sorted(panels, key=lambda lines: _unit_price(lines[0])), batteries, generators

    def _fixed_on_roofs(self, total_kw: float, others: Sequence[Part]) -> list[tuple[Line, ...]]:
        """For each kind of panel, its best faces beside any fixed battery."""
        settings, roofs, found = self._to_add, self.appraiser.home.roofs, []
        for whole in lines_of("panel", settings, self.products, total_kw):
            products = [
                product
                for product in self.products
                if (product.kind, product.name) == ("panel", whole.name)
            ]

            def lines(split: Split, products: Sequence[Product] = products) -> tuple[Line, ...]:
                return roof_lines(settings, products, total_kw, roofs, split)[0]

            def value(split: Split) -> float:
                system = System.of([*(Part(line, line.most) for line in lines(split)), *others])
                reserve = settings.reserve_share or 0.0
                return choice_at(self.appraiser, system, reserve).net_present_value

            unit_kw, size_kw = (
                (whole.unit, whole.unit * whole.most) if products else (_MOVED_KW, total_kw)
            )
            limits_kw = [
                (r.max_kw + 1e-9) // unit_kw * unit_kw if products else r.max_kw for r in roofs
            ]
            if size_kw <= sum(limits_kw) + 1e-9:
                found.append(lines(best_split(size_kw, limits_kw, unit_kw, value)))
        if not found:
            raise InputError(Note("more_than_the_roofs", total_kw=sum(limits_kw)))
        return found

    @cached_property
    def _latest(self) -> Appraiser:
        if self.appraiser.home.billed_years == 1 or self.is_fixed:
            return self.appraiser
        return self.appraiser.changed(Home.latest_year)

    def _largest(self, roofs: Sequence[Line], *others: Line) -> System:
        share = min(1.0, self.limits["panel"] / (sum(line.most * line.unit for line in roofs) or 1))
        arrays = [Part(line, line.nearest(line.unit * int(share * line.most))) for line in roofs]
        return System.of([*arrays, *(Part(n, n.nearest(n.most * n.unit)) for n in others)])

    def _out_of_reach(self, largest: System) -> Note:
        return Note(
            "survival_out_of_reach",
            pv_kw=self.appraiser.operator.pv_kw(largest),
            battery_kwh=self.appraiser.operator.battery_kwh(largest),
            generator_kw=largest.generator.size,
            survival=self.appraiser.best_survival(largest),
        )


def _unit_price(line: Line) -> float:
    return line.unit_cost / line.unit


def _leading(choices: Sequence[Choice]) -> list[Choice]:
    """The few distinct ones that another year could put first."""
    ranked = sorted(choices, key=lambda choice: -choice.rank)
    distinct: dict[tuple[object, ...], Choice] = {}
    for choice in ranked:
        if ranked[0].rank - choice.rank <= _TRAILING * (choice.cost + ranked[0].cost):
            distinct.setdefault(
                tuple(part.units and part.line for part in choice.system.parts), choice
            )
    return list(distinct.values())[:3]
