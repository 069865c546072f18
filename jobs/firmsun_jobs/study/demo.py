"""The demo: simulated homes, prices and a plant, written as files and run like any study."""

import tempfile
from pathlib import Path

from firmsun.arbitrage.simulated import simulated_prices, write_prices
from firmsun.predictability.simulated import plant_table, synthetic_plant
from firmsun.synthetic import simulated_fleet, to_plain_table
from firmsun_cluster import EngineSettings
from firmsun_jobs.output.result import Result
from firmsun_jobs.study.chain import run_chain, study_result
from firmsun_jobs.study.file import StudyFile

_HOMES = 6
_YEARS = 2
_PLANT_DAYS, _PLANT_STEP_MINUTES = 30, 15
_STUDY = '''
description = """\\
A demonstration on simulated data: the households, the prices and the solar plant stand for no \\
real ones. The homes' first year has real weather, the typical year for Greensboro, North \\
Carolina (NREL TMY3) that pvlib ships; their second has its days in another order."""
inputs = "meters"

[equipment]
costs = "us-2025"

[size]
scenarios = 100

[validate]
method = ["seasonal", "boosting"]

[sweep]
method = ["seasonal", "arma"]
target = [0.02, 0.05]
battery_cost = [300, 450, 600]

[design]
tariff = "tariff.toml"
survival = 0.95
outage_hours = 12

[match]
backtest = "folds"

[arbitrage]
prices = "real_time.csv"
day_ahead = "day_ahead.csv"
scenario_source = "bootstrap"

[hub]
levels = 5

[smooth]
file = "plant.csv"
window_minutes = [120, 240]
'''
_TARIFF = """
name = "Demo time of use, at about California's prices"
currency = "USD"
price = 0.38
export_price = 0.08
fixed_per_month = 12

[[period]]
when = "16:00-21:00"
price = 0.60
"""


def run_demo(engine: EngineSettings, out: str, *, overwrite: bool) -> Result:
    with tempfile.TemporaryDirectory(prefix="firmsun-") as folder:
        file = StudyFile.read(_write_study(Path(folder)))
        study = file.study().model_copy(update={"engine": engine, "out": out})
        return study_result(run_chain(file, study, overwrite=overwrite))


def _write_study(folder: Path) -> Path:
    (folder / "meters").mkdir()
    for trace in simulated_fleet(_HOMES, years=_YEARS):
        to_plain_table(trace).to_csv(folder / "meters" / f"{trace.home}.csv", index=False)
    write_prices(simulated_prices(), folder)
    plant = plant_table(synthetic_plant(_PLANT_DAYS, _PLANT_STEP_MINUTES))
    plant.to_csv(folder / "plant.csv", index=False)
    (folder / "tariff.toml").write_text(_TARIFF)
    (path := folder / "demo.toml").write_text(_STUDY)
    return path
