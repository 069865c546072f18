"""A command's `--help`: its few common options first, and the others under headings."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel
from typer.core import TyperCommand

from firmsun.settings.arbitrage import TradingBattery
from firmsun.settings.reading import ReadSettings
from firmsun.settings.site import SiteSettings
from firmsun.settings.sizing import BillSettings, GroupSettings
from firmsun.settings.tariff import RateSettings
from firmsun_cluster import EngineSettings
from firmsun_cluster.kubernetes import KubernetesSettings

Command = TypeVar("Command", bound=Callable[..., Any])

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
    "Costs": "cost quoted upkeep rebate incentive discount currency growth equipment",
    "Battery": "battery cycle",
    "Array": "pv",
    "Tariff and grid": "tariff price prices export carbon connection grid use holidays",
    "Outages": "survival outage critical reserve spread",
    "Site": "scale",
}
_ORDER = (
    *("Arguments", COMMON, "Costs", "Array", "Battery", "Generator", "Tariff and grid"),
    *("Outages", "Site", _OTHER, "Reading files", "Engine", "Kubernetes"),
)


def common(*settings: str) -> Callable[[Command], Command]:
    """Name the settings that a command's help shows first, beside its own parameters."""

    def mark(command: Command) -> Command:
        vars(command)["common"] = settings
        return command

    return mark


def heading(command: Callable[..., Any], model: type[BaseModel], name: str) -> str:
    """The heading for one of the model's settings, by its flag's name."""
    if name in vars(command).get("common", ()):
        return COMMON
    for title, models in _BY_MODEL.items():
        kin = (own for own in models if issubclass(model, own) or issubclass(own, model))
        if any(name in own.model_fields for own in kin):
            return title
    parts = set(name.split("_"))
    return next((title for title, words in _BY_WORD.items() if parts & {*words.split()}), _OTHER)


class GroupedCommand(TyperCommand):
    """Typer groups options only through rich, whose import would slow `--help`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None)
                is_argument = parameter.param_type_name == "argument"
                groups["Arguments" if is_argument else title or COMMON].append((title, record))
        for title in sorted(groups, key=_ORDER.index):
            with formatter.section(title):
                # The question's settings come before the output's, which have no heading.
                ranked = sorted(groups[title], key=lambda each: not each[0])
                formatter.write_dl([record for _, record in ranked], col_max=26)
