"""Random streams that depend on the seed and on names, never on order or batch."""

import hashlib
import json

import numpy as np


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """The generator for one use, such as `random_stream(seed, home)`."""
    digest = hashlib.sha256(json.dumps([seed, *names]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
