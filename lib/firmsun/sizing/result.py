"""The answer for one home."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from firmsun.model import Floats, labelled, short_repr
from firmsun.settings.sizing import SizingSettings

if TYPE_CHECKING:
    import xarray as xr


GRID_POINTS = 256


class Frontier(NamedTuple):
    """A line through `(battery_kwh, pv_kw)` points, NaN where it does not exist."""

    battery_kwh: Floats
    pv_kw: Floats


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """A sensible system within the limits, where the target is out of reach or far too dear.

    Attributes
    ----------
    pv_kw : float
        Its array. [kW]
    battery_kwh : float
        Its battery. [kWh]
    cost : float
        Their capital cost. [the prices' currency]
    confidence : float
        The share of an unseen year's periods in which it meets the target.
    eue : float
        The share of the recorded years' energy that it leaves unmet.
    """

    pv_kw: float
    battery_kwh: float
    cost: float
    confidence: float
    eue: float

    __repr__ = short_repr


@dataclass(frozen=True, eq=False, kw_only=True)
class Sizing:
    """The cheapest system that meets the target.

    Attributes
    ----------
    pv_kw : float
        The array, with any that the home has. [kW]
    battery_kwh : float
        The battery, with any that the home has. [kWh]
    cost : float
        The capital cost of what is added. [the prices' currency]
    existing_pv_kw, existing_battery_kwh : float
        What the home has already. [kW, kWh]
    pv_bound, battery_bound, envelope : Frontier or None
        Where the method has them: the least array at each battery, the least battery at each array,
        and their upper envelope within the limits, each as `battery_kwh` and `pv_kw` arrays. The
        first two are the paper's Chebyshev curves; with the default method they are one line.
    alternative : Alternative or None
        What else to buy, if a limit makes this system over 1.5 times dearer.
    caveats : tuple of Note
        Where the question or the home lies outside what the margins were learnt from.
    settings : SizingSettings or None
        What `size_home` was asked.
    roofs : dict of float
        On a site with several faces, the array on each; `cost` includes their fixed costs. [kW]
    """

    pv_kw: float
    battery_kwh: float
    cost: float
    existing_pv_kw: float = field(default=0.0, repr=False)
    existing_battery_kwh: float = field(default=0.0, repr=False)
    pv_bound: Frontier | None = field(default=None, repr=False)
    battery_bound: Frontier | None = field(default=None, repr=False)
    envelope: Frontier | None = field(default=None, repr=False)
    alternative: Alternative | None = None
    caveats: tuple[str, ...] = field(default=(), repr=False)
    settings: SizingSettings | None = field(default=None, repr=False)
    roofs: dict[str, float] = field(default_factory=dict, repr=False)

    __repr__ = short_repr

    @property
    def added_pv_kw(self) -> float:
        """The array to buy. [kW]"""
        return self.pv_kw - self.existing_pv_kw

    @property
    def added_battery_kwh(self) -> float:
        """The battery to buy. [kWh]"""
        return self.battery_kwh - self.existing_battery_kwh

    def to_xarray(self) -> "xr.Dataset":
        """The result under the names that a store gives it.

        Returns
        -------
        xarray.Dataset
            ``pv_kw``, ``battery_kwh`` and ``cost``, and each curve's two parts along ``knot``.
            Any alternative's parts begin with ``alternative_``. The attribute ``settings`` holds
            the settings as JSON, and ``caveats`` holds those.
        """
        dataset = labelled(size_values(self), "knot", settings=self.settings)
        if self.roofs:
            on_roofs = labelled({"roof_pv_kw": list(self.roofs.values())}, "roof")
            dataset = dataset.merge(on_roofs.assign_coords(roof=list(self.roofs)))
        return dataset.assign_attrs(caveats=list(map(str, self.caveats)))


def size_values(sizing: Sizing) -> dict[str, Any]:
    lines = {
        f"{name}_{part}": points
        for name in ("pv_bound", "battery_bound", "envelope")
        if (line := getattr(sizing, name)) is not None
        for part, points in line._asdict().items()
    }
    names = ("pv_kw", "battery_kwh", "cost", "added_pv_kw", "added_battery_kwh")
    numbers = {name: getattr(sizing, name) for name in names}
    return numbers | lines | alternative_values(sizing.alternative)


def alternative_values(alternative: Alternative | None) -> dict[str, float]:
    parts = vars(alternative) if alternative else {}
    return {f"alternative_{name}": value for name, value in parts.items()}
