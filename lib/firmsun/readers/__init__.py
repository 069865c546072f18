"""Users' files to the model's objects."""

import lazy_loader

from firmsun.model import Series

__getattr__, __dir__, _lazy = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Series", *_lazy]
