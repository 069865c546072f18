"""The table of a matching: contracts, admissions, and how the contracts fare month by month."""

from firmsun_schemas.table import TEXT, Table, Variable

_PRODUCER, _CONSUMER, _CONTRACT, _SCHEME = ("producer",), ("consumer",), ("contract",), ("scheme",)
_MONTHLY = ("scheme", "consumer", "month")
_YEARLY = ("scheme", "consumer")

FIGURES = {
    "months": "months tested",
    "feasible_months": "months in which every Priority I consumer was admitted",
    "admitted_share": "share of consumer-months with a contract",
    "mean_alpha": "mean of overall_alpha",
    "reached_share": "share of consumers whose overall_alpha reaches their alpha",
    "monthly_reached_share": "share of consumer-months that reach their alpha",
    "solar_vs_oracle": "solar allocated over the oracle's",
    "solar_vs_hindsight": "solar allocated over that of the best fixed shares in hindsight",
}

MATCHING = Table(
    "matching",
    "Contracts between producers and consumers, and their record on the history.",
    {
        "producer": Variable(_PRODUCER, None, "the producer's id", TEXT),
        "mean_kw": Variable(_PRODUCER, "kW", "mean output in the slots", "float64"),
        "allocated_share": Variable(_PRODUCER, "1", "share under contract", "float64"),
        "offered_share": Variable(
            _PRODUCER, "1", "share it can spare for others", "float64", optional=True
        ),
        "consumer": Variable(_CONSUMER, None, "the consumer's id, in order of admission", TEXT),
        "priority": Variable(_CONSUMER, "1", "1 or 2", "int32"),
        "alpha": Variable(_CONSUMER, "1", "Priority I: share of days to be covered", "float64"),
        "admitted": Variable(_CONSUMER, None, "whether it is served", "bool"),
        "cause": Variable(_CONSUMER, None, "bad_data, no_amount_would_do or not_enough_left", TEXT),
        "reason": Variable(_CONSUMER, None, "why it was refused, or a warning", TEXT),
        "solar_kw": Variable(_CONSUMER, "kW", "mean solar under contract in the slots", "float64"),
        "granted_kwh": Variable(_CONSUMER, "kWh", "Priority II: energy in a cycle", "float64"),
        "contract_producer": Variable(_CONTRACT, None, "who sells", TEXT),
        "contract_consumer": Variable(_CONTRACT, None, "who buys", TEXT),
        "contract_share": Variable(_CONTRACT, "1", "of the output in the slots", "float64"),
        "solution": Variable((), None, "exact, cone, lp or pooled", TEXT),
        "deviation": Variable((), "1", "of producers from multiples, relative RMS", "float64"),
        "unallocated_kwh": Variable((), "kWh", "left by Priority I in a cycle", "float64"),
        "notes": Variable((), None, "repairs and assumptions, one a line", TEXT),
        "scheme": Variable(
            _SCHEME, None, "history (these contracts, in sample), folds or forward", TEXT
        ),
        "month": Variable(("month",), None, "as YYYY-MM", TEXT),
        "achieved_alpha": Variable(
            _MONTHLY, "1", "share of days covered in the worst slot; NaN without a contract"
        ),
        "allocated_kwh": Variable(_MONTHLY, "kWh", "solar under contract in the slots"),
        "oracle_kwh": Variable(_MONTHLY, "kWh", "least that covers every day; inf if none does"),
        "overall_alpha": Variable(
            _YEARLY, "1", "over all months tested; one without a contract covers no day", "float64"
        ),
        "hindsight_kwh": Variable(_YEARLY, "kWh", "least fixed share that reaches alpha"),
        **{
            name: Variable(_SCHEME, "1", text, "float64", optional=name.startswith("monthly"))
            for name, text in FIGURES.items()
        },
    },
    group="matching",
)


SWEPT_FIGURES = {name: text for name, text in FIGURES.items() if not name.endswith("months")}
SWEPT_FIGURES["contracted_alpha"] = "mean share of days covered in the months with a contract"
ALPHA_SWEEP = Table(
    "alpha_sweep",
    "Each method at each alpha, with every month matched from the others.",
    {
        "method_name": Variable(("method_name",), None, "the method", TEXT),
        "alpha": Variable(("alpha",), "1", "asked for every consumer", "float64"),
        **{
            name: Variable(("method_name", "alpha"), "1", text, "float64")
            for name, text in SWEPT_FIGURES.items()
        },
    },
    group="matching_alpha",
)
