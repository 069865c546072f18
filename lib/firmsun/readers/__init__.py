"""Users' files to series and traces."""

from firmsun.readers.homes import Refusal, list_files, read_homes, read_trace
from firmsun.readers.reading import read_file
from firmsun.readers.series import Reading, Series

__all__ = ["Reading", "Refusal", "Series", "list_files", "read_file", "read_homes", "read_trace"]
