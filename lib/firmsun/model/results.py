"""Results for people and notebooks: a short repr, and labelled arrays."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from firmsun.model.settings import Settings

if TYPE_CHECKING:
    import xarray as xr

# Names end in their units.
_UNITS = {"kw": "kW", "kwh": "kWh", "kg": "kg", "years": "year"}
_UNITS |= dict.fromkeys(("cost", "bill", "saving", "value", "system"), "currency")


def labelled(
    values: Mapping[str, Any], *dims: str, settings: Settings | None = None
) -> "xr.Dataset":
    """Each value on as many of `dims` as it has, or given as `(dims, value)`, with its units."""
    import xarray as xr

    dataset = xr.Dataset(attrs={"settings": settings.model_dump_json()} if settings else {})
    for name, value in values.items():
        dataset[name] = value if type(value) is tuple else (dims[: np.ndim(value)], value)
        if units := _UNITS.get(name.rpartition("_")[2]):
            dataset[name].attrs["units"] = units
    return dataset


def short_repr(self: Any) -> str:
    """The repr of a dataclass whose arrays and long collections show only their size."""
    shown = (field.name for field in fields(self) if field.repr)
    parts = (f"{name}={_brief(v)}" for name in shown if (v := getattr(self, name)) is not None)
    return f"{type(self).__name__}({', '.join(parts)})"


def _brief(value: Any) -> str:
    if getattr(value, "shape", ()):
        return f"<{' x '.join(map(str, value.shape))} values>"
    if isinstance(value, list | tuple | dict) and value:
        return f"<{len(value)} items>"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
