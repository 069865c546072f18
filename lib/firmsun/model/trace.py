"""One home's load and solar yield on a regular clock."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from firmsun.model.arrays import Floats
from firmsun.model.errors import InputError
from firmsun.model.frames import on_regular_steps
from firmsun.model.notes import Note
from firmsun.model.results import short_repr
from firmsun.model.series import Regular, Series
from firmsun.model.settings import Model
from firmsun.model.site import Car, Roof, car_steps

if TYPE_CHECKING:
    import pandas as pd

EXISTING = ("existing_pv_kw", "existing_battery_kwh")


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace(Regular):
    """One home's load and solar yield, as mean power over equal steps.

    Parameters
    ----------
    home : str
        The home's id, which also seeds its random draws.
    start : datetime-like
        Start of the first step. Without a zone it is the home's standard time. With one it is
        moved to that zone's standard time, and sets `zone` and `utc_offset_minutes`.
    step_minutes : int
        Length of a step, which divides an hour. [min]
    load_kw : array-like
        What the home consumes; NaN marks a stretch that is left out. [kW]
    pv_kw_per_kw : array-like
        AC output of 1 kW of array. [kW/kW]
    utc_offset_minutes : int, optional
        How far standard time is ahead of UTC. [min]
    zone : datetime.tzinfo, optional
        The rules of the home's clock.
    notes : tuple of Note, optional
        Each repair and assumption made in reading.
    max_pv_kw : float, optional
        The home's own roof limit, beside that of the study. [kW]
    max_battery_kwh : float, optional
        Its own battery limit. [kWh]
    existing_pv_kw, existing_battery_kwh : float, optional
        The array and battery that it has already, in place of the study's. [kW, kWh]
    generation_kw : float, optional
        The array that its files show behind the meter. A design takes it as existing. [kW]
    roofs, car, added_kw, own_pv_kw_per_kw : optional
        The parts of its yield and load that the functions of `firmsun.sites` have added, and its
        yield before it was given roofs.
    homes : float, default 1
        For a group: as how many like homes it changes between years.
    """

    _COLUMNS = ("load_kw", "pv_kw_per_kw")

    home: str
    load_kw: Floats
    pv_kw_per_kw: Floats
    max_pv_kw: float | None = None
    max_battery_kwh: float | None = None
    existing_pv_kw: float | None = None
    existing_battery_kwh: float | None = None
    generation_kw: float | None = None
    roofs: tuple[Roof, ...] = field(default=(), repr=False)
    own_pv_kw_per_kw: Floats | None = None
    car: Car | None = None
    added_kw: Floats | None = None
    homes: float = field(default=1.0, repr=False)

    __repr__ = short_repr

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self._COLUMNS:
            try:  # float32 is what a store keeps, so a home sizes the same with and without one
                object.__setattr__(self, name, np.asarray(getattr(self, name), np.float32))
            except (TypeError, ValueError) as error:
                raise InputError(
                    Note("trace_not_numbers", home=self.home, name=name, error=error)
                ) from None
        if self.load_kw.ndim != 1 or self.load_kw.shape != self.pv_kw_per_kw.shape:
            raise InputError(Note("trace_lengths_differ", home=self.home))
        if self.step_minutes < 1 or 60 % self.step_minutes:
            raise InputError(Note("odd_trace_step", home=self.home, step_minutes=self.step_minutes))

    def _cut(self, steps: slice) -> dict[str, Any]:
        roofs = tuple(replace(roof, pv_kw_per_kw=roof.pv_kw_per_kw[steps]) for roof in self.roofs)
        parts = {name: getattr(self, name) for name in ("added_kw", "own_pv_kw_per_kw")}
        cut = {name: values[steps] for name, values in parts.items() if values is not None}
        return super()._cut(steps) | {"roofs": roofs} | cut

    @classmethod
    def from_pandas(cls, frame: "pd.DataFrame", home: str | None = None) -> Self:
        """A trace from a table. Unlike a file, it is taken as it is, without screening.

        Parameters
        ----------
        frame : pandas.DataFrame
            Indexed by the start of each step, with the columns ``load_kw`` [kW] and
            ``pv_kw_per_kw`` [kW/kW]. Times without a zone are standard time. Absent rows are gaps.
        home : str, optional
            The home's id; else ``frame.attrs["home"]``, or "home".

        Returns
        -------
        Trace
        """
        start, step_minutes, columns, notes = on_regular_steps(frame, cls._COLUMNS)
        home = str(frame.attrs.get("home", "home") if home is None else home)
        return cls(home=home, start=start, step_minutes=step_minutes, notes=notes, **columns)

    def to_pandas(self) -> "pd.DataFrame":
        """The trace as a table, which `from_pandas` takes back.

        Returns
        -------
        pandas.DataFrame
            ``load_kw`` [kW] and ``pv_kw_per_kw`` [kW/kW] by ``time``, with its zone if known.
        """
        import pandas as pd

        columns = {name: getattr(self, name) for name in self._COLUMNS}
        frame = pd.DataFrame(columns, self.calendar.clock_times.rename("time"))
        frame.attrs["home"] = self.home
        return frame


def grown(trace: Trace, settings: Any) -> Trace:
    """Under the settings' `load_scale` and `added_load_scale`. A car stays as it is."""
    load_scale, added_load_scale = settings.load_scale, settings.added_load_scale
    if load_scale == added_load_scale == 1:
        return trace
    car_kw = car_steps(trace.car, trace.calendar).at_once if trace.car else 0
    added_kw = np.zeros(1) if trace.added_kw is None else trace.added_kw
    own_kw = np.maximum(trace.load_kw - car_kw - added_kw, 0)
    load_kw = load_scale * own_kw + added_load_scale * added_kw + car_kw
    scaled_kw = None if trace.added_kw is None else added_load_scale * added_kw
    return replace(trace, load_kw=load_kw, added_kw=scaled_kw)


def as_trace(given: "Trace | pd.DataFrame") -> Trace:
    return given if isinstance(given, Trace) else Trace.from_pandas(given)


def home_series(trace: Trace, quantity: Literal["pv", "load"], pv_kw: float = 1) -> Series:
    """A home's load, or the output of `pv_kw` of its array."""
    return Series(
        id=trace.home,
        quantity=quantity,
        start=trace.start,
        step_minutes=trace.step_minutes,
        values=trace.load_kw if quantity == "load" else trace.pv_kw_per_kw * pv_kw,
        utc_offset_minutes=trace.utc_offset_minutes,
    )


def with_home_limits(settings: Model, trace: Trace) -> Model:
    """The settings with the tighter of the study's limits and the home's own."""
    limits = {
        name: min({getattr(trace, name), getattr(settings, name)} - {None}, default=None)
        for name in ("max_pv_kw", "max_battery_kwh")
    }
    return settings.model_copy(update=limits)


def with_existing(trace: Trace, settings: Any) -> Trace:
    """With the settings' existing array and battery, unless the home states its own."""
    unstated = (name for name in EXISTING if getattr(trace, name) is None)
    given = {name: size for name in unstated if (size := getattr(settings, name)) is not None}
    return replace(trace, **given) if given else trace


def check_ids(ids: Sequence[str], side: str) -> None:
    if not ids:
        raise InputError(Note("nobody_to_match", side=side))
    [(name, count)] = Counter(ids).most_common(1)
    if count > 1:
        raise InputError(Note("repeated_id", count=count, side=side, name=name))
