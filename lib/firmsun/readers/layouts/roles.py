"""What a column is for, as in `import kWh running`."""

import re
from typing import NamedTuple, Self, get_args

from firmsun.readers.units import find_unit
from firmsun.readers.words import Measured, fold

QUANTITIES: tuple[str, ...] = get_args(Measured)
VALUES = ("value", *QUANTITIES)
TIMES = ("time", "start", "end", "year", "month", "day", "day_of_year", "hour", "minute", "period")
BESIDE_TIMES = ("zone", "duration")
WEATHER = ("dni", "dhi", "poa_global", "temp_air", "wind_speed")
KEYS = ("home", "label", "array_kw")
BESIDE_VALUES = ("quality", "version", "multiplier")
KINDS = (*VALUES, *TIMES, *BESIDE_TIMES, *WEATHER, *KEYS, *BESIDE_VALUES, "ignore")


class Role(NamedTuple):
    """`kind` is one of `KINDS`; a `value` is read, and its quantity is left to be found.

    `running` says whether values are a register's readings, and `reversed` that their sign is
    the other way round.
    """

    kind: str = "value"
    unit: str = ""
    running: bool | None = None
    reversed: bool = False

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """None for text that is no role. Commas may stand for the spaces, which spares quotes."""
        kind, *rest = re.split(r"[\s,]+", text.strip())
        marks = {word.lower() for word in rest} & {"running", "interval", "reversed"}
        unit = " ".join(word for word in rest if word.lower() not in marks)
        if kind.lower() not in KINDS or (unit and not find_unit(unit)):
            return None
        running = True if "running" in marks else False if "interval" in marks else None
        return cls(kind.lower(), unit, running, "reversed" in marks)

    def __str__(self) -> str:
        running = {True: "running", False: "interval", None: ""}[self.running]
        return " ".join(filter(None, (self.kind, self.unit, running, "reversed" * self.reversed)))

    def over(self, other: "Role | None") -> "Role":
        """With what it leaves unsaid as the other says it."""
        if other is None or self.kind not in VALUES or other.kind not in (*VALUES, *WEATHER):
            return self
        return Role(
            other.kind if self.kind == "value" else self.kind,
            self.unit or other.unit,
            other.running if self.running is None else self.running,
            self.reversed or other.reversed,
        )


IGNORE = Role("ignore")


def key(name: str) -> str:
    """What names are matched by: case, accents and punctuation do not count."""
    return fold(name.replace("#", " no ")) or name


def as_option(name: str, role: Role) -> str:
    """A value of `column` that needs no quotes in a shell, whatever the file calls the column."""
    plain = key(name).replace(" ", "_")
    return (
        plain
        if role == Role() and not plain.isdigit()
        else f"{plain}={str(role).replace(' ', ',')}"
    )
