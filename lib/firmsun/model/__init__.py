"""What every job shares: series and their calendar, the battery, money, tariffs and notes.

It imports nothing else of ours. Its names load on first use, from the list in `__init__.pyi`, and
those that are public are exported by `firmsun`.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__: list[str] = []
