"""The system with the best net present value, by a pattern search over whole units.

The problem is to maximise the net present value over the units on each roof, of battery and of
generator, such that survival in an unseen year reaches the target. The value is not concave, as
fixed costs and tiers make steps in it, and each evaluation is a run of the controller.

1. The starts are a scan of arrays without a battery, which is cheap, and then a few arrays with
   batteries of 0.1 and 0.45 days of load.
2. From the best start of each kind (with and without a battery and a generator), a Hooke-Jeeves
   search moves one size, or two together, while that pays. It then halves its steps, down to 4%.
3. A system that misses the target is given the least battery that meets it with a full reserve.
   One that meets it gets the least reserve that does.

The starts and step sizes are empirical. `benchmarks/design_quality.py` measures the result against
brute force.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from firmsun.design.appraisal import Appraiser, first_true
from firmsun.design.catalogue import Line, Part, System

BATTERY = -2
# Starts and first steps, as shares of the array that matches a year's load and of a day's load.
_ARRAY_STARTS, _BATTERY_STARTS, _FIRST_STEP = (0, 0.5, 1), (0.1, 0.45), 0.2
_ARRAY_SCAN = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5, 2, 3, 5, 10, 1e3])
# A search ends on steps of this share of a size, and one that goes on from another keeps to them.
_LAST_STEP = 0.04
# No search makes up for a start that trails another kind's best by this share of its cost.
_HOPELESS = 0.35
_CENT = 0.01


class Choice(NamedTuple):
    """A system that meets the target. Of two that are worth the same, the cheaper is the better."""

    net_present_value: float
    system: System
    reserve: float
    is_least: bool = False  # its battery is the smallest that meets the target

    @property
    def cost(self) -> float:
        return self.system.cost

    @property
    def rank(self) -> float:
        return self.net_present_value - 1e-6 * self.cost


def choice_at(appraiser: Appraiser, system: System, reserve: float) -> Choice:
    return Choice(appraiser.value(system, reserve).cash.net_present_value, system, reserve)


@dataclass(eq=False)
class Search:
    """For a `target` of survival, if there is one, and a limit on all roofs together."""

    appraiser: Appraiser
    target: float | None
    max_pv_kw: float = np.inf
    _tried: dict[System, Choice | None] = field(default_factory=dict)
    _least_kwh: float = 0.0

    def best(self, lines: Sequence[Line], hint: System | None = None) -> list[Choice]:
        """The best of each kind that has a chance: with and without a battery and a generator."""
        (array_kw, day_kwh, peak_kw), roofs = self._scales, lines[:BATTERY]
        economic = Search(self.appraiser, None, self.max_pv_kw)

        def arrays_kw(totals_kw: Iterable[float]) -> tuple[float, ...]:
            sizes = ([*each, 0, 0] for kw in totals_kw for each in self._fillings(roofs, kw))
            found = economic._all(lines, sizes) or economic._all(lines, [[0] * len(lines)])
            return max(found, key=_rank).system.arrays_kw

        totals_kw = [share * array_kw for share in _ARRAY_STARTS]
        arrays = {arrays_kw(_ARRAY_SCAN * array_kw), *(arrays_kw([kw]) for kw in totals_kw)}
        arrays.add(tuple(self._fillings(roofs, totals_kw[-1])[-1]))
        batteries_kwh = (0, *(share * day_kwh for share in _BATTERY_STARTS))
        starts = self._all(
            lines, ([*kw, kwh, 0] for kw, kwh in product(sorted(arrays), batteries_kwh))
        )
        if hint:  # a generator leaves the array and the battery near their economic sizes
            others = product((hint.battery.size, *batteries_kwh[:2]), (0, peak_kw / 3, peak_kw))
            starts += self._all(lines, ([*hint.arrays_kw, *each] for each in others))
        kinds = {}
        for choice in sorted(starts, key=_rank):
            kinds[bool(choice.system.battery.units), bool(choice.system.generator.units)] = choice
        steps = [_FIRST_STEP * scale for scale in (*[array_kw] * len(roofs), day_kwh / 2, peak_kw)]
        found: list[Choice] = []
        for start in sorted(kinds.values(), key=_rank, reverse=True):
            if all(start.rank > each.rank - _HOPELESS * start.cost for each in found):
                found.append(self._climb(start, steps))
        return found

    def near(self, system: System, lines: Sequence[Line] | None = None) -> Choice | None:
        """The best that lies near a system, or near its sizes in other lines."""
        lines = lines or [part.line for part in system.parts]
        start = self.choice(_system(lines, [part.size for part in system.parts]))
        return start and self._climb(start, [_LAST_STEP * part.size for part in start.system.parts])

    def choice(self, system: System) -> Choice | None:
        """The system, with a larger battery if the target needs one; None if none will do."""
        if system not in self._tried:
            self._tried[system] = self._choice(system)
        return self._tried[system]

    def settled(self, choice: Choice) -> Choice:
        """With a reserve that has been shown to meet the target."""
        appraiser, system = self.appraiser, choice.system
        is_chosen = appraiser.has_battery(system) and appraiser.settings.reserve_share is None
        if self.target is None or not is_chosen or choice.reserve == 1:
            return choice
        return choice_at(appraiser, system, appraiser.least_reserve(system, self.target))

    def _choice(self, system: System) -> Choice | None:
        appraiser, target, line = self.appraiser, self.target, system.battery.line
        if not self._is_for_sale(system):
            return None
        if target is not None and appraiser.best_survival(system) < target:

            def with_battery(units: int) -> System:
                return system._replace(battery=Part(line, units))

            larger = range(max(line.least, system.battery.units + 1), line.most + 1)
            guess = round(self._least_kwh / line.unit)
            units = first_true(
                lambda n: appraiser.best_survival(with_battery(n)) >= target,
                larger,
                guess,
                1 + guess // 16,
            )
            if units not in larger or not (least := self.choice(with_battery(units))):
                return None
            self._least_kwh = least.system.battery.size
            return least._replace(is_least=True)
        if not appraiser.has_battery(system):
            return choice_at(appraiser, system, 0.0)
        if (reserve := appraiser.settings.reserve_share) is not None:
            return choice_at(appraiser, system, reserve)
        if target is None:
            working = choice_at(appraiser, system, 0.0)
        else:
            reserve, value = appraiser.estimate(system, target)
            working = Choice(value, system, reserve)
        waiting = choice_at(appraiser, system, 1.0)  # if it has nothing better to do
        return working if working.net_present_value > waiting.net_present_value + _CENT else waiting

    def _is_for_sale(self, system: System) -> bool:
        """Each roof's line has its own limits, but the array's are on all roofs together."""
        line, total_kw = system.arrays[0].line, sum(system.arrays_kw)
        if not (self.appraiser.home.roofs and line.is_optional and total_kw):
            return True
        least_kw = 0 if line.name else self.appraiser.settings.min_pv_kw
        return least_kw - 1e-9 <= total_kw <= self.max_pv_kw + 1e-9

    def _all(self, lines: Sequence[Line], sizes: Iterable[Sequence[float]]) -> list[Choice]:
        systems = dict.fromkeys(_system(lines, each) for each in sizes)
        return list(filter(None, map(self.choice, systems)))

    def _fillings(self, roofs: Sequence[Line], total_kw: float) -> list[list[float]]:
        """So much array on each set of roofs, the cheapest energy first. The last set is all."""
        yields = self.appraiser.mean_yields
        order = np.argsort([line.unit_cost / line.unit for line in roofs] / yields)
        fillings = []
        for used in (
            chosen for count in range(len(roofs)) for chosen in combinations(order, count + 1)
        ):
            sizes, left_kw = [0.0] * len(roofs), min(total_kw, self.max_pv_kw)
            for roof in used:
                unit = roofs[roof].unit
                sizes[roof] = unit * min(roofs[roof].most, int(left_kw / unit + 1e-9))
                left_kw -= sizes[roof]
            fillings.append(sizes)
        return fillings

    @property
    def _scales(self) -> tuple[float, float, float]:
        """The array that makes the year's load, a day's load, and a generator for its peaks."""
        appraiser = self.appraiser
        load_kw = float(appraiser.operator.load_kw.mean())
        peak_kw = float(np.quantile(appraiser.critical_kw[::7], 0.999))
        return load_kw / float(appraiser.mean_yields.max()), 24 * load_kw, 1.2 * peak_kw

    def _climb(self, best: Choice, first_steps: Sequence[float]) -> Choice:
        """Move while a step in one size or in two pays, then halve the steps."""
        lines = [part.line for part in best.system.parts]
        steps = [
            max(1, round(step / line.unit)) for step, line in zip(first_steps, lines, strict=True)
        ]
        while True:
            floors = [max(1, round(_LAST_STEP * part.units)) for part in best.system.parts]
            is_last = all(step <= floor for step, floor in zip(steps, floors, strict=True))
            better = self._better(best, steps, 1) or self._better(best, steps, 2)
            if better := better or (self._on_other_roofs(best) if is_last else None):
                best = better
            elif is_last:
                return best
            else:
                steps = [
                    max(step // 2, min(step, floor))
                    for step, floor in zip(steps, floors, strict=True)
                ]

    def _better(self, best: Choice, steps: Sequence[int], at_once: int) -> Choice | None:
        """The first move that pays, and as much further that way as pays more."""
        generator = len(steps) - 1
        for axes in combinations(range(len(steps)), at_once):
            # An array and a battery serve each other; any other two stand in for each other.
            follows = 1 if generator not in axes and generator - 1 in axes else -1
            for signs in ((1, follows), (-1, -follows)):
                move = {axis: sign * steps[axis] for axis, sign in zip(axes, signs, strict=False)}
                reached = best
                while (moved := self._moved(reached, move)) and moved.rank > reached.rank:
                    reached, move = moved, {axis: 2 * step for axis, step in move.items()}
                if reached is not best:
                    return reached
        return None

    def _on_other_roofs(self, best: Choice) -> Choice | None:
        """A roof's fixed cost is saved only by giving all of it up."""
        arrays = best.system.arrays
        for left, taken in permutations(range(len(arrays)), 2):
            for units in (arrays[left].units, 0) if arrays[left].units else ():
                move = {left: -arrays[left].units} | ({taken: units} if units else {})
                if (moved := self._moved(best, move)) and moved.rank > best.rank:
                    return moved
        return None

    def _moved(self, choice: Choice, move: Mapping[int, int]) -> Choice | None:
        parts = [
            _moved(p, move[axis]) if axis in move else p
            for axis, p in enumerate(choice.system.parts)
        ]
        if choice.is_least and parts[BATTERY] == choice.system.battery:
            parts[BATTERY] = _moved(parts[BATTERY], -parts[BATTERY].units)  # stay the least
        return self.choice(System.of(parts))


def _rank(choice: Choice) -> float:
    return choice.rank


def _system(lines: Sequence[Line], sizes: Sequence[float]) -> System:
    return System.of(
        [Part(line, line.nearest(size)) for line, size in zip(lines, sizes, strict=True)]
    )


def _moved(part: Part, step: int) -> Part:
    """Below the least size lies only none, and the other way round."""
    line, units = part.line, part.units + step
    is_none = line.is_optional and step < 0 and (units <= 0 or part.units <= line.least)
    return Part(
        line, 0 if is_none or line.most < line.least else min(max(units, line.least), line.most)
    )
