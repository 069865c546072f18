"""Tariffs of the tests' own making."""

import json
from dataclasses import replace

import numpy as np

from firmsun.design import TariffSettings
from firmsun.readers import read_tariff

EVENING = [0] * 16 + [1] * 5 + [0] * 3
TIME_OF_USE = 'price = 0.2\nexport_price = 0.04\n[[period]]\nwhen = "16:00-21:00"\nprice = 0.5\n'
DEMAND = "price = 0.08\nexport_price = 0.08\n[[demand]]\nprice_per_kw = 15\n"
EXPORT_PEAK = TIME_OF_USE.replace("price = 0.5", "price = 0.22\nexport_price = 0.21")
NET_METERING = TIME_OF_USE.replace("export_price = 0.04", 'export_rule = "net-metering"')


def record(**changes):
    """A URDB record with an evening peak on weekdays."""
    own = {
        "label": "a1",
        "name": "Evening",
        "energyratestructure": [[{"rate": 0.1, "adj": 0.02}], [{"rate": 0.3}]],
        "energyweekdayschedule": [EVENING] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
    }
    return {key: value for key, value in (own | changes).items() if value is not None}


def written(folder, content, name=None):
    is_toml = isinstance(content, str)
    path = folder / (name or f"tariff.{'toml' if is_toml else 'json'}")
    path.write_text(content if is_toml else json.dumps(content))
    return path


def tariff_of(folder, content, timezone=None, **settings):
    return read_tariff(written(folder, content), TariffSettings(**settings), timezone)


def as_2018(trace):
    """SAM's year starts on a Monday."""
    return replace(trace, start=np.datetime64("2018-01-01"), utc_offset_minutes=None, zone=None)
