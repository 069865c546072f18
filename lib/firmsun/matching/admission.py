"""Who applies for solar, and why some are refused."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from firmsun.arrays import Floats, Ints

Cause = Literal["bad_data", "no_amount_would_do", "not_enough_left"]


class Refusal(NamedTuple):
    cause: Cause
    reason: str


@dataclass(frozen=True, eq=False)
class Applicants:
    """A block of Priority I consumers: their places in the whole order, fits and alphas."""

    places: Ints
    loads: Floats
    alpha: Floats


def hopeless(obstacle: str) -> Refusal:
    return Refusal("no_amount_would_do", f"no amount of solar would do: {obstacle}")


def too_large(detail: str) -> Refusal:
    return Refusal("not_enough_left", f"not enough solar left: {detail}")


QUEUED = too_large("admission stopped at an earlier consumer; --skip goes on past it")
