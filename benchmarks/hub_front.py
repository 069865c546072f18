"""A ten-point front by cutting planes, against the same model in PyPSA with HiGHS.

    python -m benchmarks.hub_front METER_FILE [--hourly]

It takes the first year of the file. PyPSA builds its model once, which is not timed.
"""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pypsa

from benchmarks.measure import HOURS_PER_YEAR, cpu_seconds, report, use_one_core
from firmsun import read_trace
from firmsun.hub import HubSettings, cost_carbon_front, grid_for
from firmsun.hub.front import problem_for
from firmsun.hub.model import Problem


def pypsa_network(hub: Problem) -> Any:
    """A year of hours: a bus with array and grid, and a store behind two links."""
    at, (pv_cost, battery_cost) = hub.settings, hub.size_costs
    pypsa.options.api.legacy_string_dtype = False
    network = pypsa.Network()
    network.set_snapshots(range(len(hub.load_kw)))
    network.snapshot_weightings["objective"] = hub.hours_per_year
    network.add("Carrier", "AC")
    network.add("Bus", ["home", "cells"], carrier="AC")
    network.add("Load", "load", bus="home", p_set=hub.load_kw)
    generators = {
        "array": {
            "p_nom_extendable": True,
            "p_max_pu": hub.pv_kw_per_kw,
            "capital_cost": pv_cost,
            "marginal_cost": at.pv_upkeep_per_kwh,
        },
        "import": {"p_nom": np.inf, "marginal_cost": hub.prices.import_price},
        "export": {
            "p_nom": hub.max_export_kw,
            "p_min_pu": -1,
            "p_max_pu": 0,
            "marginal_cost": hub.prices.export_price,
        },
    }
    for name, attributes in generators.items():
        network.add("Generator", name, bus="home", **attributes)
    link = {"p_nom": np.inf, "efficiency": at.battery_efficiency, "carrier": "AC"}
    network.add("Link", "charge", bus0="home", bus1="cells", **link)
    network.add("Link", "discharge", bus0="cells", bus1="home", **link)
    network.add(
        "Store",
        "battery",
        bus="cells",
        carrier="AC",
        e_nom_extendable=True,
        e_cyclic=True,
        standing_loss=at.battery_decay_per_h,
        capital_cost=battery_cost,
    )
    return network


def pypsa_front(hub: Problem) -> tuple[list[float], float]:
    """Each level's annual cost, and the CPU seconds of solving without building the model."""
    network = pypsa_network(hub)
    model = network.optimize.create_model(include_objective_constant=False)
    bought = model["Generator-p"].sel(name="import", drop=True)
    carbon = (bought * (hub.hours_per_year * hub.prices.carbon_kg)).sum()
    costs: list[float] = []

    def solve() -> None:
        model.solve(solver_name="highs", io_api="direct", output_flag=False)
        costs.append(float(model.objective.value))

    seconds = cpu_seconds(solve)
    cheapest_kg = float(carbon.solution)
    limit = model.add_constraints(carbon <= cheapest_kg, name="carbon")
    for share in hub.settings.reductions[1:]:
        limit.update(rhs=(1 - share) * cheapest_kg)
        seconds += cpu_seconds(solve)
    return costs, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meter_file", type=Path)
    parser.add_argument("--hourly", action="store_true", help="prices and carbon that vary")
    parser.add_argument("--levels", type=int, default=10)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    use_one_core()
    trace = read_trace(arguments.meter_file).between(0, HOURS_PER_YEAR)
    settings = HubSettings(levels=arguments.levels)
    grid = grid_for(trace, settings)
    if arguments.hourly:
        price, carbon = np.random.default_rng(0).uniform(0.5, 1.5, (2, HOURS_PER_YEAR))
        grid = grid._replace(
            import_price=price * grid.import_price,
            export_price=price * 0.04,
            carbon_kg=carbon * grid.carbon_kg,
        )
    points = cost_carbon_front(trace, settings, grid).points  # which also loads the compiled code
    ours_s = cpu_seconds(lambda: cost_carbon_front(trace, settings, grid), repeats=3)
    costs, theirs_s = pypsa_front(problem_for(trace, settings, grid))
    ours = np.array([point.figures.annual_cost for point in points if point.figures])
    report(
        firmsun_s=ours_s,
        pypsa_s=theirs_s,
        speed_up=theirs_s / ours_s,
        worst_cost_difference=float(np.max(np.abs(ours / costs - 1))),
    )


if __name__ == "__main__":
    main()
