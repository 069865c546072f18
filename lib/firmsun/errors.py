"""The errors whose message is written for the user."""


class FirmsunError(Exception):
    """Base of every error that the library raises on purpose."""


class InputError(FirmsunError):
    """Data or options that cannot be used. The message names the place and the cure."""


class InfeasibleError(FirmsunError):
    """The input is sound, but nothing within the limits meets the target."""
