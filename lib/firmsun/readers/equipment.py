"""A table of the panels, batteries and generators that can be bought."""

from os import PathLike
from pathlib import Path

from firmsun.model import located
from firmsun.readers.record_tables import Form, read_table
from firmsun.readers.record_words import PRODUCTS
from firmsun.readers.records import validated
from firmsun.settings.design import Product
from firmsun.settings.reading import FileSettings

_FORM = Form("products", PRODUCTS, ("kind", "name", "kw", "cost"), max_rows=100)


def read_equipment(
    path: str | PathLike[str], settings: FileSettings | None = None, notes: list[str] | None = None
) -> list[Product]:
    """The products in a table.

    Parameters
    ----------
    path : str or pathlib.Path
        Text, a workbook or Parquet, whose columns are the fields of `Product`.
    settings : FileSettings, optional
        Its `encoding`, `decimal` and `column` hold for the table.
    notes : list of str, optional
        What was assumed, and the columns that were left out, are added to it.

    Returns
    -------
    list of Product
    """
    path, notes = Path(path), [] if notes is None else notes
    with located(path):
        table = read_table(path, _FORM, settings or FileSettings(), notes)
        return [product for _, product in validated(path, table, Product)]
