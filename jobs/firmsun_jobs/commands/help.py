"""A command's help: its common options for `--help`, and all under headings for `--help-all`."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import typer
from pydantic import BaseModel
from typer.core import TyperCommand

from firmsun.settings.arbitrage import TradingBattery
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import BillSettings, GroupSettings
from firmsun.settings.tariff import RateSettings
from firmsun_cluster import EngineSettings
from firmsun_cluster.kubernetes import KubernetesSettings

COMMON, _OTHER = "Common options", "Method and more"
# A setting goes under the first heading that has its model, or a word of its name.
_BY_MODEL: dict[str, tuple[type[BaseModel], ...]] = {
    "Engine": (EngineSettings,),
    "Kubernetes": (KubernetesSettings,),
    "Reading files": (ReadSettings, BillSettings),
    "Site": (SiteSettings, GroupSettings),
    "Battery": (TradingBattery,),
    "Tariff and grid": (RateSettings,),
}
_BY_WORD = {
    "Generator": "generator",
    "Costs": "cost quoted upkeep rebate incentive discount currency growth equipment accounting",
    "Battery": "battery cycle",
    "Array": "pv",
    "Tariff and grid": "tariff price prices export carbon connection grid use holidays",
    "Outages": "survival outage critical reserve spread",
    "Site": "scale",
}
_SHOWS_ALL = "firmsun.help_all"
_ORDER = (
    *("Arguments", COMMON, "Costs", "Array", "Battery", "Generator", "Tariff and grid"),
    *("Outages", "Site", _OTHER, "Reading files", "Engine", "Kubernetes"),
)


def heading(common: Collection[str], model: type[BaseModel], name: str) -> str:
    """The heading for one of the model's settings, by its flag's name."""
    if name in common:
        return COMMON
    for title, models in _BY_MODEL.items():
        kin = (
            related
            for related in models
            if issubclass(model, related) or issubclass(related, model)
        )
        if any(name in related.model_fields for related in kin):
            return title
    parts = set(name.split("_"))
    return next((title for title, words in _BY_WORD.items() if parts & {*words.split()}), _OTHER)


def show_all_help(ctx: typer.Context, is_asked: bool) -> None:
    if is_asked:
        ctx.meta[_SHOWS_ALL] = True
        typer.echo(ctx.get_help())
        raise typer.Exit


class GroupedCommand(TyperCommand):
    """Typer groups options only through rich, whose import would slow `--help`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if parameter.name != "help" and (record := parameter.get_help_record(ctx)):
                title = getattr(parameter, "rich_help_panel", None)
                is_argument = parameter.param_type_name == "argument"
                groups["Arguments" if is_argument else title or COMMON].append((title, record))
        rest = [title for title in groups if title not in ("Arguments", COMMON)]
        shows_all = ctx.meta.get(_SHOWS_ALL)
        for title in sorted(groups, key=_ORDER.index):
            if shows_all or title not in rest:
                with formatter.section(title):
                    # The question's settings come before the output's, which have no heading.
                    ranked = sorted(groups[title], key=lambda each: not each[0])
                    formatter.write_dl([record for _, record in ranked], col_max=26)
        if rest and not shows_all:
            formatter.write_paragraph()
            count = sum(len(groups[title]) for title in rest)
            formatter.write_text(f"--help-all shows {count} more options.")
