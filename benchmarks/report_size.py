"""The report's size for a large fleet, made by repeating the homes of the demo's store.

python -m benchmarks.report_size DEMO_STORE [HOMES]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import report, run_firmsun
from firmsun_schemas.arbitrage import FLEET_BACKTEST, HOME_PROFITS, RESERVES
from firmsun_schemas.design import DESIGNS, FLEET_LOAD
from firmsun_schemas.hub import FRONTS
from firmsun_schemas.sizing import ARMA_MODELS, CURVES, SIZES, TRACES
from firmsun_schemas.store import Store
from firmsun_schemas.table import Table

_SCALED = ("kW", "kWh", "currency", "currency/year", "year")
_NOTE = "load: filled {} short gaps, the first at 2023-03-12T02:00; " * 4


def repeat_homes(source: Store, address: Path, homes: int) -> None:
    store = Store.create(address)
    store.set_homes([f"meter-{number:012d}" for number in range(homes)], 32)
    for table in (FLEET_BACKTEST, FLEET_LOAD):
        values = {name: source.column(table, name) for name in table.variables}
        store.write_table(table, source.settings(table) or {}, values)
    for table in (TRACES, ARMA_MODELS, CURVES, SIZES, DESIGNS, FRONTS, RESERVES, HOME_PROFITS):
        if source.is_finished(table):
            _repeat(source, store, table)


def _repeat(source: Store, store: Store, table: Table) -> None:
    stored, rows = source.open(table.group), source.read_rows(table, slice(None))
    labels = {str(name): stored[name].values.tolist() for name in stored.coords if name != "home"}
    sizes = {str(dim): length for dim, length in stored.sizes.items()}
    store.declare(table, source.settings(table) or {}, sizes, labels)
    for batch in store.batches:
        copies = []
        for place, home in enumerate(store.homes(batch), batch.start):
            row = rows[place % len(rows)]
            own: dict[str, Any] = {"notes": _NOTE.format(*[place] * 4)}
            if table is not TRACES:  # figures of its own, as repeated ones would pack too well
                scale = np.random.default_rng(place).uniform(0.7, 1.3)
                figures = (name for name, v in table.variables.items() if v.units in _SCALED)
                own = {name: scale * row.values[name] for name in figures if name not in labels}
            copies.append(replace(row, home=home, values={**row.values, **own}))
        store.write_rows(table, batch, copies)


def main(demo: str, homes: str = "10000") -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "fleet.zarr")
        repeat_homes(Store(demo), store, int(homes))
        run_firmsun("match", store, "--out", store)
        cost = run_firmsun("report", store)
        report_mb = (store / "report.html").stat().st_size / 1e6
        report(homes=int(homes), report_mb=report_mb, **cost._asdict())


if __name__ == "__main__":
    main(*sys.argv[1:])
