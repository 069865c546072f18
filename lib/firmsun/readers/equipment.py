"""A table of the panels, batteries and generators that can be bought."""

from os import PathLike
from pathlib import Path

from firmsun.model import InputError
from firmsun.readers.records import read_records
from firmsun.settings.design import Product

_ALIASES = {"type": "kind", "product": "name", "model": "name", "price": "cost"}
_ALIASES |= {"power_kw": "kw", "capacity_kwh": "kwh", "usable_kwh": "kwh", "max_units": "max_count"}
_MAX_PRODUCTS = 100


def read_equipment(path: str | PathLike[str]) -> list[Product]:
    """The products in a table.

    Parameters
    ----------
    path : str or pathlib.Path
        A CSV file whose columns are the fields of `Product`.

    Returns
    -------
    list of Product
    """
    products = [product for _, product in read_records(Path(path), Product, _ALIASES)]
    if len(products) > _MAX_PRODUCTS:
        raise InputError(
            f"{path}: {len(products):,} products are past the limit of {_MAX_PRODUCTS}"
        )
    return products
