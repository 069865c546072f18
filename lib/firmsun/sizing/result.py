"""The answer for one home."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from firmsun.model import Floats, labelled, short_repr
from firmsun.settings.sizing import SizingSettings

if TYPE_CHECKING:
    import xarray as xr


class Frontier(NamedTuple):
    """A line through `(battery_kwh, pv_kw)` points, NaN where it does not exist."""

    battery_kwh: Floats
    pv_kw: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Sizing:
    """The cheapest system that meets the target.

    Attributes
    ----------
    pv_kw : float
        The array to install. [kW]
    battery_kwh : float
        The battery to install. [kWh]
    cost : float
        Their capital cost. [the prices' currency]
    pv_bound, battery_bound, envelope : Frontier or None
        Where the method has them, the Chebyshev curves on the array and on the battery, and
        their upper envelope within the limits, each as `battery_kwh` and `pv_kw` arrays.
    settings : SizingSettings or None
        What `size_home` was asked.
    """

    pv_kw: float
    battery_kwh: float
    cost: float
    pv_bound: Frontier | None = field(default=None, repr=False)
    battery_bound: Frontier | None = field(default=None, repr=False)
    envelope: Frontier | None = field(default=None, repr=False)
    settings: SizingSettings | None = field(default=None, repr=False)

    __repr__ = short_repr

    def to_xarray(self) -> "xr.Dataset":
        """The result under the names that a store gives it.

        Returns
        -------
        xarray.Dataset
            ``pv_kw``, ``battery_kwh`` and ``cost``, and each curve's two parts along ``knot``.
            The attribute ``settings`` holds the settings as JSON.
        """
        return labelled(size_values(self), "knot", settings=self.settings)


def size_values(sizing: Sizing) -> dict[str, Any]:
    lines = {
        f"{name}_{part}": points
        for name in ("pv_bound", "battery_bound", "envelope")
        if (line := getattr(sizing, name)) is not None
        for part, points in line._asdict().items()
    }
    return {"pv_kw": sizing.pv_kw, "battery_kwh": sizing.battery_kwh, "cost": sizing.cost, **lines}
