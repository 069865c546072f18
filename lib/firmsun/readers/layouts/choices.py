"""The roles that hold for one table: the options', over those of a layout."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

from firmsun.model import InputError, Note, Quantity
from firmsun.readers.layouts.layout import TABLE, Layout, provider_of, read_layout
from firmsun.readers.layouts.roles import KINDS, TIMES, VALUES, Role, key
from firmsun.readers.record_words import stated_role
from firmsun.settings.reading import Conventions, FileSettings


@dataclass(frozen=True)
class Choices:
    """`named` holds the options by their keys, and `own` is the user's layout."""

    settings: FileSettings
    named: dict[str, Role]
    own: Layout | None
    layout: Layout = TABLE

    @classmethod
    def of_settings(cls, settings: FileSettings) -> Self:
        own = tuple(option for option in settings.column if not _is_for_records(option))
        settings = settings.model_copy(update={"column": own})
        named = dict(map(_option, settings.column))
        return cls(settings, named, read_layout(settings.layout) if settings.layout else None)

    def for_table(self, headers: Sequence[str]) -> Self:
        fits = self.own is not None and self.own.fits(headers)
        return replace(self, layout=self.own if self.own and fits else provider_of(headers))

    @property
    def is_own(self) -> bool:
        return self.layout is self.own

    @cached_property
    def stated(self) -> Conventions:
        """The options, over what the user's layout says. A provider's is only what is usual."""
        names = Conventions.model_fields.keys() - {"timezone"}
        own = {name: getattr(self.layout, name) for name in names if self.is_own}
        given = {name: value for name in names if (value := getattr(self.settings, name))}
        return Conventions.model_construct(timezone=self.settings.timezone, **own | given)

    @cached_property
    def only_named(self) -> bool:
        """Whether the options name values, and so leave the others out."""
        return any(role.kind in VALUES for role in self.named.values())

    def is_named(self, *names: str) -> bool:
        return any(self.named.get(key(name), Role("")).kind in VALUES for name in names)

    def is_time(self, name: str) -> bool:
        roles = (self.own.roles if self.own else {}) | self.named
        return roles.get(key(name), Role()).kind in TIMES

    def of(self, *names: str, header: bool = False) -> Role | None:
        """The role of a thing with these names. Only a `header` is matched by its beginning."""
        keys, roles = [key(name) for name in names if name], self.layout.roles
        given = next((self.named[name] for name in keys if name in self.named), None)
        usual = next((roles[name] for name in keys if name in roles), None)
        if usual is None and header and keys:
            begins = (name for name in self._patterns if keys[0].startswith(name[:-1]))
            usual = roles.get(next(begins, ""))
        return given.over(usual) if given else usual

    def unmet(self, names: Iterable[str]) -> tuple[list[str], list[str]]:
        """The options, and the names in the user's layout, that are not among a file's names."""
        own = (self.own.columns | self.own.labels) if self.own else {}
        met = set(map(key, names)) if own or self.settings.column else set()
        return (
            [given for given in self.settings.column if _option(given)[0] not in met],
            [name for name in own if not name.endswith("*") and key(name) not in met],
        )

    @cached_property
    def _patterns(self) -> list[str]:
        return sorted((name for name in self.layout.roles if name[-1:] == "*"), key=len)[::-1]


class Source(NamedTuple):
    """What is known beside a table's cells: what was stated and expected, and its names."""

    choices: Choices
    expected: Quantity | None = None
    file: str = ""
    sheet: str = ""


def _is_for_records(option: str) -> bool:
    """Whether it gives a role that only the tables beside the meters have, as `Start=arrival`."""
    _, role, unit = stated_role(option) or ("", "ignore", "")
    return role not in KINDS or (role == "duration" and bool(unit))


def _option(option: str) -> tuple[str, Role]:
    name, _, said = option.rpartition("=")
    if name and (role := Role.parse(said)):
        return key(name), role
    if name and said.replace(",", " ").partition(" ")[0].lower() in KINDS:
        raise InputError(Note("unknown_role", option=option))
    return key(option), Role()
