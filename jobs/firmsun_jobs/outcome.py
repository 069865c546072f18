"""What a job hands back to the command line."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from rich.table import Table

Part: TypeAlias = "str | Table | Detail"


@dataclass(frozen=True)
class Detail:
    """What `--verbose` prints in place of `brief`. It is made only then, as it may be long."""

    whole: Callable[[], Iterable[Part]] = field(compare=False)
    brief: Sequence[Part] = ()


class Salient(str):
    """An assumption that is printed even without `--verbose`."""


class Caution(Salient):
    """One that may make the answer wrong, so that a study's summary has it too."""


@dataclass(frozen=True)
class Outcome:
    """`data` is what `--json` prints. A person gets the rest, in this order.

    The `answer` in a sentence or two; the figures that are `shown`; what needs `attention`; the
    `repairs` made in reading; what was `assumed`; and `where` the results are.
    """

    data: dict[str, Any]
    shown: Sequence[Part] = ()
    exit_code: int = 0
    _: KW_ONLY
    answer: str = ""
    attention: Sequence[Part] = ()
    repairs: Sequence[Part] = ()
    assumed: Sequence[str] = ()
    where: Sequence[str] = ()
