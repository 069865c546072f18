"""A job's result, described once. Every string in it is plain text.

The terminal prints its answer, blocks and assumptions, and the report shows the same as HTML. Each
table that names a file is written as CSV, and `data` is the JSON.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Record = dict[str, Any]
FEW = 5


class Show(Flag):
    """Where a block appears: on the terminal without and with `--verbose`, and in the report."""

    NOWHERE = 0
    BRIEF = auto()
    VERBOSE = auto()
    REPORT = auto()
    TERMINAL = BRIEF | VERBOSE
    DETAIL = VERBOSE | REPORT
    EVERYWHERE = BRIEF | VERBOSE | REPORT


@dataclass(frozen=True)
class Text:
    """A paragraph. An empty one is a blank line on the terminal."""

    text: str
    is_warning: bool = False
    show: Show = Show.EVERYWHERE


@dataclass(frozen=True)
class Lines:
    """A heading over a list. Nothing is shown if the list is empty.

    Where room is short, `summary` stands for it if there is one, and else its first `most` lines.
    """

    heading: str
    lines: Sequence[str]
    is_warning: bool = False
    most: int | None = FEW
    summary: "Lines | None" = None
    show: Show = Show.EVERYWHERE

    def in_brief(self) -> "Lines":
        return self.summary or replace(self, lines=first_of(self.lines, self.most))


class Column(NamedTuple):
    """A field of a table's records.

    The report shows it under `heading`, and the terminal under `short`; each leaves it out if it
    has no such name. `style` is a number format, or "" for text. In CSV it goes by its `key`.
    """

    key: str
    heading: str = ""
    short: str = ""
    style: str = ""
    is_money: bool = False
    in_file: bool = True


def money_column(key: str, heading: str, short: str = "", style: str = ",.0f") -> Column:
    return Column(key, heading, short, style, is_money=True)


def among(keys: Iterable[str], *columns: Column) -> list[Column]:
    """A column for each key, in order: the one given, or else one that only CSV has."""
    given = {column.key: column for column in columns}
    return [given.get(key, Column(key)) for key in keys]


HOME = Column("home", "Home", "home")
STATUS, REASON, NOTES = Column("status"), Column("reason"), Column("notes")
ARRAY = Column("pv_kw", "Array (kW)", "kW", ",.1f")
BATTERY = Column("battery_kwh", "Battery (kWh)", "kWh", ",.1f")
ADDED_COLUMNS = (
    Column("added_pv_kw", "New array (kW)", "+kW", ",.1f"),
    Column("added_battery_kwh", "New battery (kWh)", "+kWh", ",.1f"),
)
SIZE_COLUMNS = (ARRAY, BATTERY, money_column("cost", "Cost", "cost"))


@dataclass(frozen=True)
class DataTable:
    """Records under columns. The store keeps it as CSV if it names a `file`.

    Without `--verbose` the terminal has its first `most` rows.
    """

    title: str
    columns: Sequence[Column]
    records: Sequence[Mapping[str, Any]]
    file: str = ""
    most: int | None = FEW
    show: Show = Show.EVERYWHERE


@dataclass(frozen=True)
class Pictures:
    """Figures by their captions: charts on a screen, or images if they are `for_print`."""

    figures: Mapping[str, "Figure"]
    for_print: bool = False
    show: Show = Show.REPORT


Block: TypeAlias = Text | Lines | DataTable | Pictures


class Salient(str):
    """An assumption that is printed even without `--verbose`."""


class Caution(Salient):
    """One that may make the answer wrong, so that a study's summary has it too."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a job or a command has to say, in the order in which a person gets it.

    Attributes
    ----------
    answer, figures
        A sentence or two, and the few figures that go with it, as what each is and its value.
    card, is_purchase
        The title under which the report's first screen has the answer, if it has it, and whether
        it is something to buy, which comes first there.
    summary
        Sentences that follow the answer, also on that screen.
    sections
        The details, under the titles of the report's sections.
    attention, repairs
        What someone should look into, and what was mended or assumed in reading.
    assumed
        What the answer rests on.
    homes
        Each home's status and its notes from reading, if the result is about homes.
    data
        What `--json` prints.
    where
        Where the results are.
    """

    answer: str = ""
    figures: Mapping[str, str] = field(default_factory=dict)
    card: str = ""
    is_purchase: bool = False
    summary: Sequence[Text] = ()
    sections: Mapping[str, Sequence[Block]] = field(default_factory=dict)
    attention: Sequence[Text | Lines] = ()
    repairs: Sequence[Lines] = ()
    assumed: Sequence[str] = ()
    homes: Sequence[Record] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    where: Sequence[str] = ()
    exit_code: int = 0

    @property
    def headline(self) -> str:
        """The answer with its figures, as running text."""
        figures = "; ".join(f"{value} {what}" for what, value in self.figures.items())
        return f"{self.answer} {figures[0].upper()}{figures[1:]}." if figures else self.answer

    @property
    def cautions(self) -> list[str]:
        return [line for line in self.assumed if isinstance(line, Caution)]

    @property
    def blocks(self) -> list[Block]:
        return [block for blocks in self.sections.values() for block in blocks]

    def followed_by(self, other: "Result") -> "Result":
        """This result with a further one of the same job, such as an experiment's."""
        answer = [Text(other.headline)] if other.answer else []
        return replace(
            self,
            sections={**self.sections, "Further": [*answer, *other.summary, *other.blocks]},
            attention=[*self.attention, *other.attention],
            assumed=list(dict.fromkeys([*self.assumed, *other.assumed])),
            data={**self.data, **other.data},
            exit_code=max(self.exit_code, other.exit_code),
        )


def has_content(block: Block) -> bool:
    if isinstance(block, Text):
        return bool(block.text)
    if isinstance(block, Pictures):
        return bool(block.figures)
    return bool(block.lines if isinstance(block, Lines) else block.records)


def first_of(lines: Sequence[str], most: int | None, where: str = "") -> Sequence[str]:
    """The first lines and a count of the rest, with `where` they are. One more costs no room."""
    if most is None or len(lines) <= most + 1:
        return lines
    return [*lines[:most], f"and {len(lines) - most:,} more{where}"]


def formatted(value: Any, column: Column) -> str:
    """A cell as a person reads it. A missing number is empty."""
    if value is None or value != value:
        return ""
    return "; ".join(value) if isinstance(value, list) else format(value, column.style)
