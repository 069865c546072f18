"""Size solar arrays and batteries so that a home's reliability target holds.

Names load on first use, so that importing the settings does not import jax or pandas.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
