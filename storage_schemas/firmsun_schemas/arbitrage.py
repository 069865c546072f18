"""The tables of backtests: one battery's in `arbitrage`, a fleet's in `fleet_arbitrage`."""

from dataclasses import replace

from firmsun_schemas.table import MINUTES_SINCE_1970, TEXT, Table, Variable, per_home

_EACH, _BY_STEP = ("controller",), ("controller", "time")
_CONTROLLER = Variable(_EACH, None, "the controller's name", TEXT)
_FLEET = "fleet_arbitrage"

BACKTEST = Table(
    "backtest",
    "What each controller did with one battery, and what it earned.",
    {
        "controller": _CONTROLLER,
        "time": Variable(
            ("time",),
            MINUTES_SINCE_1970,
            "start of the step; UTC if the prices have a zone",
            "float64",
        ),
        "month": Variable(("month",), None, "year and month on the market's clock", TEXT),
        "price": Variable(("time",), "currency/MWh", "real-time price", "float64"),
        "profit": Variable(_EACH, "currency", "sales less purchases, fees and wear", "float64"),
        "regret": Variable(
            _EACH, "1", "1 - profit / perfect profit; NaN if that is none", "float64"
        ),
        "cycles": Variable(_EACH, "1", "energy drawn from the cells over capacity", "float64"),
        "monthly_profit": Variable((*_EACH, "month"), "currency", "profit in the month", "float64"),
        "cumulative_profit": Variable(_BY_STEP, "currency", "profit up to the end of the step"),
        "stored_kwh": Variable(_BY_STEP, "kWh", "charge at the end of the step", "float64"),
        "grid_kw": Variable(_BY_STEP, "kW", "power bought; negative if sold", "float64"),
    },
    group="arbitrage",
)

RESERVES = Table(
    "reserves",
    "The part of each home's battery that is kept for its own reliability.",
    {
        "capacity_kwh": per_home("kWh", "the sized battery at its end of life", dtype="float64"),
        "reserve_kwh": per_home("kWh", "charge that is never sold", dtype="float64"),
        "reserve_share": per_home("1", "the reserve over the capacity", dtype="float64"),
        "outage_need_kwh": per_home("kWh", "charge that an outage needs", dtype="float64"),
        "power_kw": Variable(("home",), "kW", "most trading power, at the cells", "float64", True),
    },
    group=_FLEET,
    prefix="reserve_",
)

FLEET_BACKTEST = replace(
    BACKTEST,
    name="fleet_backtest",
    description="As `backtest`, for all of a fleet's batteries that trade, taken together.",
    group=_FLEET,
)

UNIT_BACKTESTS = Table(
    "unit_backtests",
    "The backtests that homes share: 1 kWh of battery for each reserve and power in the fleet.",
    {
        "unit": Variable(("unit",), "1", "reserve share", "float64"),
        "unit_power_kw": Variable(("unit",), "kW/kWh", "most power, at the cells", "float64", True),
        "unit_profit": Variable(("unit", *_EACH), "currency/kWh", "profit", "float64"),
        "unit_cycles": Variable(("unit", *_EACH), "1", "full cycles", "float64"),
        "unit_stored_kwh": Variable(("unit", *_BY_STEP), "kWh/kWh", "charge after the step"),
    },
    group=_FLEET,
)

HOME_PROFITS = Table(
    "home_profits",
    "What each home's battery earns above its reserve.",
    {
        "home_profit": per_home("currency", "profit over the test", *_EACH, dtype="float64"),
        "home_cycles": per_home("1", "full cycles over the test", *_EACH, dtype="float64"),
    },
    group=_FLEET,
)


_SAMPLE = ("sample_time",)
FORECAST_SAMPLE = Table(
    "forecast_sample",
    "The test's first week as forecast a horizon at a time, and the errors that lie behind that.",
    {
        "sample_time": Variable(_SAMPLE, MINUTES_SINCE_1970, "as the backtest's time", "float64"),
        "actual": Variable(_SAMPLE, "currency/MWh", "real-time price"),
        "arima": Variable(_SAMPLE, "currency/MWh", "ARIMA's forecast"),
        "scenario_price": Variable(("scenario", *_SAMPLE), "currency/MWh", "that plus an error"),
        "real_error": Variable(("example", "lead"), "currency/MWh", "an error before the test"),
        "made_error": Variable(("example", "lead"), "currency/MWh", "one drawn in its situation"),
    },
    group="price_forecasts",
)
