"""A conditional one-dimensional convolutional Wasserstein GAN with gradient penalty.

Gulrajani et al., "Improved Training of Wasserstein GANs" (2017). Everything that goes in or comes
out is a plain array, and torch loads only when a function is called.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from firmsun.model import Arrays, Floats, InputError
from firmsun.settings.gan import GanSettings


def require_torch() -> None:
    """Raise an `InputError` that names the extra to install, if torch is missing."""
    if find_spec("torch") is None:
        raise InputError("the GAN needs torch; install it with: pip install 'firmsun[gan]'")


def train(
    samples: Floats,
    conditions: Floats,
    settings: GanSettings | None = None,
    *,
    seed: int = 0,
    resume: Arrays | None = None,
    save: Callable[[Arrays], None] | None = None,
) -> Arrays:
    """The generator's weights, from `samples[n, channel, step]` and `conditions[n, k]`.

    Samples may have any length and unit; conditions should be of order 1. It runs on a GPU if
    torch sees one. `save` gets a checkpoint every 250 steps. Given one as `resume`, with the same
    other arguments, training on a CPU ends on the weights that it would have reached unbroken.
    """
    require_torch()
    if samples.ndim != 3 or conditions.ndim != 2 or not 0 < len(samples) == len(conditions):
        raise InputError("the GAN needs samples[n, channel, step] and conditions[n, k], with n > 0")
    if not (np.isfinite(samples).all() and np.isfinite(conditions).all()):
        raise InputError(
            "the GAN's samples and conditions must be finite; leave out those with gaps"
        )
    from firmsun.gan.training import Trainer

    return Trainer(samples, conditions, settings or GanSettings(), seed).run(resume, save)


def sample(weights: Arrays, conditions: Floats, rng: np.random.Generator) -> Floats:
    """One new sample for each row of `conditions`, as `(n, channel, step)` in the samples' unit."""
    require_torch()
    from firmsun.gan.networks import generate

    return generate(weights, conditions, rng)
