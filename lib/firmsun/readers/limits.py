"""Limits on input, far above real files. What passes one is refused as soon as that shows."""

from firmsun.model import InputError, Note

FILE_BYTES = 2**37  # a table, which is read as a stream
WHOLE_BYTES = 2**29  # XML, workbooks, NEM12 and weather, which are held in memory
UNPACKED_RATIO = 250  # of unpacked to packed size, once past FREE_UNPACKED_BYTES
FREE_UNPACKED_BYTES = 2**25
ARCHIVE_FILES = 20_000
ARCHIVE_DEPTH = 2
LINE_BYTES = 2**22
COLUMNS = 50_000
BLOCK_CELLS = 50_000_000  # of a few megabytes of text, once its rows are padded to one width
ROWS = 2_000_000_000
SHEET_ROWS = 2**20  # as many as a spreadsheet can have
ROWS_WITHOUT_DATA = 1_000  # in one run: titles, or a footer
TABLES = 20_000  # stacked in one sheet, under different headers or ids
STEPS = 20_000_000  # of one series: 38 years of minutes
XML_DEPTH = 64


def check(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(Note("past_limit", limit=limit, what=what))
