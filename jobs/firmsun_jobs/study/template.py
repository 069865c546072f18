"""The study file that `firmsun init` writes. Its comments and defaults come from the models."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from textwrap import wrap
from typing import Any

from firmsun.errors import InputError
from firmsun_jobs.outcome import Outcome
from firmsun_jobs.study.keys import every_key
from firmsun_jobs.study.toml_text import toml_value

_DEFAULT = object()
_WIDTH = 96
_HEAD = """\
## A Firmsun study: `firmsun run` takes it from the meter files to a report.
## Lines with one # are settings that are switched off; remove the # to use one.
## Each section takes every flag of the command that it is named for (see its --help), with
## underscores for hyphens. Paths start at this file's folder, or are s3://BUCKET/PATH.
"""
# Each section's purpose, and the keys worth a first look: an example, or else the default.
_SECTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "": ("", {"inputs": ["meters"], "out": "results.zarr", "description": "Homes on feeder 12"}),
    "reading": (
        "What the meter files cannot say about themselves.",
        {"timezone": "Europe/Paris", "unit": "kWh", "solar": "weather.epw"},
    ),
    "size": (
        "The question that each home's array and battery must answer.",
        dict.fromkeys(("method", "metric", "target", "period_days", "confidence"), _DEFAULT)
        | {"pv_cost": _DEFAULT, "battery_cost": _DEFAULT, "max_pv_kw": 15},
    ),
    "size.battery": ("", {"initial_share": _DEFAULT, "end_of_life_share": 0.8}),
    "validate": (
        "Test the sizes of [size] on years that they have not seen. Homes need two years.",
        {"method": ["boosting", "arma"]},
    ),
    "sweep": (
        'Size again at every combination of these values; "FIRST:LAST:STEP" is a range.',
        {"target": [0.01, 0.05, 0.1], "battery_cost": "300:600:100"},
    ),
    "match": (
        "Match the sized arrays to consumers: the fleet's own homes, unless files are given.",
        {"slots": _DEFAULT, "alpha": _DEFAULT, "consumers": ["consumers.csv"]},
    ),
    "arbitrage": (
        "Backtest the sized batteries at real-time prices.",
        {"prices": "real_time.csv", "day_ahead": "day_ahead.csv", "outage_hours": _DEFAULT},
    ),
    "hub": (
        "Each home tied to the grid, from lowest cost to net zero. It has prices of its own.",
        dict.fromkeys(("levels", "import_price", "pv_cost", "battery_cost"), _DEFAULT),
    ),
    "smooth": (
        "The battery that makes a plant's output predictable.",
        {"file": "plant.csv", "window_minutes": _DEFAULT},
    ),
    "engine": (
        "Where the tasks run. Nothing here changes a result.",
        {"engine": "ray", "address": "auto", "workers": 8},
    ),
    "kubernetes": (
        "The cluster that `firmsun submit` asks for.",
        {"image": "registry.example/firmsun:1", "volume_claim": _DEFAULT, "max_pods": _DEFAULT},
    ),
}
_ALWAYS_ON = ("", "reading", "size", "size.battery", "engine", "kubernetes")


def write_template(path: Path) -> Outcome:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join([_HEAD, *_lines(), ""]))
    except FileExistsError as error:
        raise InputError(f"{error.filename}: exists already; choose another name") from None
    shown = (
        f"Wrote {path}. Put meter files in {path.parent / 'meters'} or edit `inputs`, then: "
        f"firmsun run {shlex.quote(str(path))}"
    )
    return Outcome({"file": str(path)}, [shown])


def _lines() -> Iterator[str]:
    fields = {".".join(path): field for path, field in every_key()}
    for section, (purpose, examples) in _SECTIONS.items():
        if section:
            yield from ["", *["", *_comment(purpose)] * bool(purpose)]
            yield f"{'' if section in _ALWAYS_ON else '# '}[{section}]"
        for key, example in examples.items():
            field = fields[f"{section}.{key}".lstrip(".")]
            is_on = key == "inputs" or (section == "size" and example is _DEFAULT)
            value = toml_value(field.default if example is _DEFAULT else example)
            yield from _comment(field.description or "")
            yield f"{'' if is_on and key != 'method' else '# '}{key} = {value}"


def _comment(text: str) -> list[str]:
    return [f"## {line}" for line in wrap(text, _WIDTH)]
