"""A tariff's file: a download of the OpenEI Utility Rate Database, or a short TOML of our own."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from firmsun.model import RateSheet, Tariff, located
from firmsun.readers.records import small_text
from firmsun.readers.tariffs.downloads import is_bulk_csv
from firmsun.readers.tariffs.short import short_rates
from firmsun.readers.tariffs.urdb import urdb_rates
from firmsun.settings.tariff import TariffSettings, tariff_under


def read_tariff(
    path: str | PathLike[str], settings: TariffSettings | None = None, timezone: str | None = None
) -> Tariff:
    """A tariff from its file.

    Parameters
    ----------
    path : str or pathlib.Path
        JSON or CSV from the OpenEI Utility Rate Database, or a TOML tariff.
    settings : TariffSettings, optional
        Which record of a list is meant, how exports are paid, and the holidays.
    timezone : str, optional
        The clock that its periods follow; else they are in standard time.

    Returns
    -------
    Tariff
        ``tariff.rates.notes`` names all that the file holds and a bill leaves out.

    Raises
    ------
    InputError
        If the file is malformed, or has a charge that cannot be billed. It names the key.
    """
    settings = settings or TariffSettings()
    return tariff_under(read_rates(Path(path), settings), settings, timezone)


def read_rates(path: Path, settings: TariffSettings) -> RateSheet:
    with located(path):
        content = small_text(path)
        is_json = content.lstrip()[:1] in ("{", "[") and path.suffix.lower() != ".toml"
        rates = (
            urdb_rates(content, settings)
            if is_json or is_bulk_csv(content)
            else short_rates(content)
        )
    return replace(rates, name=rates.name or path.name)
