"""What a home on the grid should buy, under its real tariff, to ride out outages."""

from firmsun.design.designing import design_home
from firmsun.design.result import Design
from firmsun.model import Tariff
from firmsun.settings.design import DesignSettings, Generator, Product
from firmsun.settings.tariff import TariffSettings

__all__ = [
    "Design",
    "DesignSettings",
    "Generator",
    "Product",
    "Tariff",
    "TariffSettings",
    "design_home",
]
