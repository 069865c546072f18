"""Users' files to series and traces."""

from firmsun.readers.containers import list_files
from firmsun.readers.homes import read_trace
from firmsun.readers.reading import read_file
from firmsun.readers.series import Reading, Series
from firmsun.readers.solar import read_yield

__all__ = ["Reading", "Series", "list_files", "read_file", "read_trace", "read_yield"]
