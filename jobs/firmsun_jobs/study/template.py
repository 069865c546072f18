"""The study file that `firmsun init` writes. Its comments and defaults come from the models."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from textwrap import wrap
from typing import Any

from firmsun.model import InputError
from firmsun.settings.equipment import Equipment
from firmsun_jobs.job import DEFAULT
from firmsun_jobs.output.result import Result
from firmsun_jobs.registry import JOBS
from firmsun_jobs.size.job import SIZE
from firmsun_jobs.study.keys import every_key, toml_value

_WIDTH = 96
_HEAD = """\
## A Firmsun study: `firmsun run` takes it from the meter files to a report.
## Lines with one # are settings that are switched off; remove the # to use one.
## Each section takes every flag of the command that it is named for (see its --help), with
## underscores for hyphens. Paths start at this file's folder, or are s3://BUCKET/PATH.
"""
# Each section's purpose, and the keys worth a first look: an example, or else the default.
_SECTIONS: dict[str, tuple[str, Mapping[str, Any]]] = {
    "": (
        "",
        {
            "inputs": ["meters"],
            "out": "results.zarr",
            "description": "Homes on feeder 12",
            "jobs": ["design", "hub"],
        },
    ),
    "reading": (
        "What the meter files cannot say about themselves.",
        {"timezone": "Europe/Paris", "unit": "kWh", "solar": "weather.epw"},
    ),
    "site": (
        "What homes have, or will have, beside what their meters show.",
        {"roofs": "roofs.csv", "ev_pattern": ["mon-fri 18:00-07:30=8"], "ev_charging": "solar"},
    ),
    "equipment": (
        Equipment.__doc__ or "",
        {
            "costs": "us-2025",
            "currency": "USD",
            "pv_cost": 2500,
            "battery_cost": 460,
            "max_pv_kw": 15,
        }
        | dict.fromkeys(("discount_rate", "connection_kw"), DEFAULT),
    ),
    "equipment.battery": ("", {"end_of_life_share": 0.8}),
    "size": ("The question that each home's array and battery must answer.", dict(SIZE.examples)),
    **{
        job.name: (job.settings.__doc__ or "", dict(job.examples))
        for job in JOBS
        if job is not SIZE
    },
    "engine": (
        "Where the tasks run. Nothing here changes a result.",
        {"engine": "ray", "address": "auto", "workers": 8},
    ),
    "kubernetes": (
        "The cluster that `firmsun submit` asks for.",
        {"image": "registry.example/firmsun:1", "volume_claim": DEFAULT, "max_pods": DEFAULT},
    ),
}
_ALWAYS_ON = (
    "",
    "reading",
    "site",
    "equipment",
    "equipment.battery",
    "size",
    "engine",
    "kubernetes",
)


def write_template(path: Path) -> Result:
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
    return Result(answer=shown, data={"file": str(path)})


def _lines() -> Iterator[str]:
    fields = {".".join(path): field for path, field in every_key()}
    for section, (purpose, examples) in _SECTIONS.items():
        if section:
            yield from ["", *["", *_comment(purpose)] * bool(purpose)]
            yield f"{'' if section in _ALWAYS_ON else '# '}[{section}]"
        for key, example in examples.items():
            field = fields[f"{section}.{key}".lstrip(".")]
            is_on = key in ("inputs", "costs") or (
                section in ("equipment", "size") and example is DEFAULT
            )
            value = toml_value(field.default if example is DEFAULT else example)
            yield from _comment(field.description or "")
            yield f"{'' if is_on and key != 'method' else '# '}{key} = {value}"


def _comment(text: str) -> list[str]:
    return [f"## {line}" for line in wrap(text, _WIDTH)]
