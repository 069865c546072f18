"""How each column of a file is taken, and the layout file that says the same."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from firmsun.readers.layouts.layout import TABLE, Layout
from firmsun.readers.layouts.roles import QUANTITIES, VALUES, Role

_MOST_ALIKE = 12  # columns with one role that are listed by name
_HELP = """\
What each column of the table holds. Correct it, and give this file as the layout.
Values: load, import, export, net, pv, price, carbon or irradiance; then any unit; then running
for a register's readings, or reversed for the other sign. Values of one quantity are added up.
Others: time, start, end, home, label and ignore. A column that is not listed is worked out."""
_EXAMPLES = {
    "timezone": '"Europe/Paris"',
    "stamp": '"end"',
    "date_order": '"dmy"',
    "decimal": '"comma"',
    "time_format": '"%d.%m.%Y %H:%M"',
}


class Taken(NamedTuple):
    """A column, or the rows with some labels. `why` is empty where the role says it all."""

    name: str
    role: Role
    why: str = ""
    is_label: bool = False


@dataclass(frozen=True)
class Description:
    """The layout that a table was read under, and each decision on its columns, in order."""

    layout: Layout = TABLE
    conventions: Mapping[str, Any] = field(default_factory=dict)
    decisions: tuple[Taken, ...] = ()

    @classmethod
    def joined(cls, parts: Iterable["Description"]) -> "Description":
        """Of several tables or homes."""
        layout, conventions, decisions = TABLE, dict[str, Any](), list[Taken]()
        for part in parts:
            layout = layout if part.layout is TABLE else part.layout
            conventions |= part.conventions
            decisions += part.decisions
        return cls(layout, conventions, tuple(decisions))

    @cached_property
    def taken(self) -> list[Taken]:
        """The last decision on each column.

        Homes and tables may differ: what any of them uses is used, as a `value` if they disagree.
        """
        last, used = dict[str, Taken](), defaultdict[str, set[Role]](set)
        for name, role, why, is_label in self.decisions:
            if role.kind in QUANTITIES:
                used[name].add(role)
            is_label |= name in last and last[name].is_label
            if len(used[name]) > 1:
                last[name] = Taken(name, _shared(used[name]), "", is_label)
            elif not used[name] or role in used[name]:
                last[name] = Taken(name, role, why, is_label)
        return list(last.values())

    def as_toml(self) -> str:
        import tomlkit

        document = tomlkit.document()
        for line in _HELP.splitlines():
            document.add(tomlkit.comment(line))
        listed = {"name", "signature", "columns", "labels"}
        said = self.layout.model_dump(exclude_defaults=True, exclude=listed)
        said |= {name: value for name, value in self.conventions.items() if value}
        for name, example in _EXAMPLES.items():
            if name not in said:
                document.add(tomlkit.comment(f"{name} = {example}"))
        document.update(dict(sorted(said.items(), key=lambda item: isinstance(item[1], dict))))
        for section, is_label in (("columns", False), ("labels", True)):
            table = tomlkit.table()
            for row in self._rows(is_label):
                why = " ".join("".join(c if c.isprintable() else " " for c in row.why).split())
                role = tomlkit.item(str(row.role))
                table.add(row.name, role.comment(why) if why else role)
            if table:
                document.add(section, table)
        return tomlkit.dumps(document)

    def _rows(self, is_label: bool) -> list[Taken]:
        """A column for each of a thousand homes takes one line."""
        rows = [row for row in self.taken if row.is_label == is_label]
        roles = [row.role for row in rows if row.role.kind in VALUES]
        if is_label or len(roles) <= _MOST_ALIKE or len(set(roles)) > 1:
            return rows
        return [*(row for row in rows if row.role != roles[0]), Taken("*", roles[0])]


def _shared(roles: set[Role]) -> Role:
    said = {name: {getattr(role, name) for role in roles} for name in Role._fields}
    return Role(**{name: values.pop() for name, values in said.items() if len(values) == 1})
