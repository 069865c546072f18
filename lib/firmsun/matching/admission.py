"""Who applies for solar, and why some are refused."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from firmsun.model import Floats, Ints, Note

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
    return Refusal("no_amount_would_do", Note("no_amount_would_do", obstacle=obstacle))


def too_large(detail: str) -> Refusal:
    return Refusal("not_enough_left", Note("not_enough_left", detail=detail))


QUEUED = too_large(Note("queued"))
