"""Users' files to traces."""

from firmsun.readers.homes import Refusal, list_files, read_homes, read_trace

__all__ = ["Refusal", "list_files", "read_homes", "read_trace"]
