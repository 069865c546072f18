"""A grid of sizing settings. Its keys are generated from those of one sizing."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from firmsun.model import Battery, Settings, spelling_of
from firmsun.settings.sizing import CHOICE_KEYS, ExistingSettings, ModelSettings, SizingSettings

MAX_POINTS = 10_000
MAX_SIMULATIONS = 200
# The order of a sweep's dimensions: from what needs a new fit to what needs only a new choice.
_AXES = (
    *("method", "scenarios", "seed", "metric", "target", "period_days", "pv_end_of_life_share"),
    *("load_scale", "added_load_scale"),
    *("confidence", "pv_cost", "battery_cost", "max_pv_kw", "max_battery_kwh"),
)
_BATTERY = "battery_"


def _spelt_out(given: Any) -> Any:
    """Values from lists, text with commas, and ranges."""
    values: list[Any] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        for part in item.split(",") if isinstance(item, str) else [item]:
            if isinstance(part, str):
                values += _range(part) if ":" in part else [part.strip()]
            else:
                values.append(part)
    return values


def _range(text: str) -> list[str]:
    """`FIRST:LAST:STEP`, in decimal arithmetic so that 0.01:0.05:0.01 holds exactly 0.03."""
    try:
        first, last, step = map(Decimal, text.split(":"))
        steps, left_over = divmod(last - first, step)
        if left_over or step < 0 or not 0 <= steps < MAX_POINTS:
            raise ValueError
    except (ValueError, ArithmeticError):
        raise ValueError(
            f"{text!r} is not a range FIRST:LAST:STEP, like 2000:3000:250, that rises to LAST in "
            f"fewer than {MAX_POINTS:,} whole steps"
        ) from None
    return [f"{first + step * index:f}" for index in range(int(steps) + 1)]


def _once_each(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))


def _each_converted(convert: Callable[[Any], Any], given: Any) -> list[Any]:
    return list(map(convert, _spelt_out(given)))


def _as_lists(model: type[Settings], names: tuple[str, ...]) -> dict[str, Any]:
    """Fields that take any number of the values that the model's own take."""
    fields = {}
    for name in names:
        field = model.model_fields[name]
        kind = float if field.annotation == float | None else field.annotation
        one: Any = Annotated[kind, *field.metadata] if field.metadata else kind
        marks: list[Any] = [BeforeValidator(_spelt_out), AfterValidator(_once_each)]
        if spelt := spelling_of(field):
            convert = spelt.convert and partial(_each_converted, spelt.convert)
            marks.append(replace(spelt, convert=convert, default=()))
        several: Any = Annotated[tuple[one, ...], *marks]
        fields[name] = (several, Field((), description=field.description))
    return fields


if TYPE_CHECKING:
    _Lists = Settings
else:
    _BatteryLists = create_model(
        "BatteryLists",
        __base__=Settings,
        __doc__="Values of the battery's settings.",
        **_as_lists(Battery, tuple(Battery.model_fields)),
    )
    _Lists = create_model(
        "Lists",
        __base__=(ExistingSettings, ModelSettings),
        battery=(_BatteryLists, _BatteryLists()),
        **_as_lists(SizingSettings, _AXES),
    )


class SweepSettings(_Lists):
    """Each setting with several values is a dimension, and every combination is sized."""

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The dimensions and their labels; those that need no new simulation come last."""
        swept = {name: values for name, values in self._lists().items() if len(values) > 1}
        return dict(sorted(swept.items(), key=lambda axis: axis[0] in CHOICE_KEYS))

    def points(self) -> Iterator[dict[str, Any]]:
        """The sizing settings that each point changes, the last dimension varying fastest."""
        lists, axes = self._lists(), self.axes
        plain = self.model_dump(exclude_unset=True, exclude={*_AXES, "battery", "calibration"})
        if calibration := dict(self)["calibration"]:
            plain["calibration"] = calibration
        fixed = {name: values[0] for name, values in lists.items() if len(values) == 1}
        for values in product(*axes.values()):
            yield plain | _nested(fixed | dict(zip(axes, values, strict=True)))

    def _lists(self) -> dict[str, tuple[Any, ...]]:
        battery = {f"{_BATTERY}{name}": values for name, values in dict(self)["battery"]}
        return {name: getattr(self, name) for name in _AXES} | battery

    @model_validator(mode="after")
    def _is_a_grid_within_limits(self) -> Self:
        lengths = {name: len(values) for name, values in self.axes.items()}
        simulations = math.prod(n for name, n in lengths.items() if name not in CHOICE_KEYS)
        for count, limit, what in (
            (math.prod(lengths.values()), MAX_POINTS, "points"),
            (simulations, MAX_SIMULATIONS, "points that each need a simulation"),
        ):
            if count > limit:
                raise ValueError(f"{count:,} {what} are past the limit of {limit:,}; sweep fewer")
        return self


def _nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    battery = {name.removeprefix(_BATTERY): flat[name] for name in flat if name not in _AXES}
    return {name: flat[name] for name in flat if name in _AXES} | {"battery": battery}
