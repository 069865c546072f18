"""Whether a table's columns are a home each, or are all one home's."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from firmsun.model import Note
from firmsun.readers import advice, words
from firmsun.readers.channels import Meaning, Owner
from firmsun.readers.layouts.choices import Source
from firmsun.readers.layouts.description import Description, Taken
from firmsun.readers.layouts.roles import IGNORE

_SHARED = ("yield", "irradiance", "price", "carbon")  # one such column may serve every home
_MANY = 8  # more than a home has phases or registers
_PLAIN = re.compile(r"\w+_(load|pv)_kw(_per_kw)?")
_SERIAL = re.compile(r"[^\W\d]{0,6} ?\d{3,}\w*")


class Owned(NamedTuple):
    """Each column with its owner, which is "" in a table of one home, and what that decided."""

    columns: list[tuple[int, str, Meaning]]
    description: Description = Description()
    notes: tuple[str, ...] = ()

    @classmethod
    def by_one(cls, found: Mapping[int, Meaning]) -> "Owned":
        return cls([(index, "", meaning) for index, meaning in found.items()])


def owned(found: Mapping[int, Meaning], source: Source, labels: str) -> Owned:
    """Where their names do not show that columns are homes, they are one home's.

    `accounts` then asks, if their numbers do not bear that out.
    """
    owners = _owners(found, source, labels)
    beside = [index for index in found if not owners.get(index)]
    left = [index for index in beside if found[index].is_stranger or found[index].form == "whole"]
    shared = [index for index in beside if index not in left]
    units = (found[index].unit for index in shared)
    if not any(owners.values()) or any(not unit or unit.of not in _SHARED for unit in units):
        return Owned.by_one(found)
    own = [
        (i, owner, replace(found[i], form="plain", owner=Owner.COLUMN))
        for i, owner in owners.items()
        if owner
    ]
    why = Note("no_one_homes")
    notes = [Note("explained", name=found[index].name, why=why) for index in left[:_MANY]]
    if not (source.expected or source.choices.stated.several):
        headers = advice.listed(meaning.name for _, _, meaning in own)
        notes.append(Note("columns_are_series", headers=headers))
    homes = dict.fromkeys(owner for _, owner, _ in own)
    decisions = tuple(Taken(found[index].name, IGNORE, why) for index in left)
    return Owned(
        own + [(index, home, found[index]) for home in homes for index in shared],
        Description(conventions={"several": "homes"}, decisions=decisions),
        tuple(notes),
    )


def _owners(found: Mapping[int, Meaning], source: Source, labels: str) -> dict[int, str]:
    several, expected = source.choices.stated.several, source.expected
    if several == "parts" or not found:
        return {}
    if several and len(found) == 1 and words.owner(labels):
        return dict.fromkeys(found, words.owner(labels))
    found = {index: part for index, part in found.items() if several or not part.is_stranger}
    named = {part.quantity for part in found.values()}
    unnamed = "import" if "import" in named and "load" not in named else "load"
    counts = Counter(part.quantity or unnamed for part in found.values())
    crowded = next((quantity for quantity, _ in counts.most_common(1)), None)
    alike = [part for part in found.values() if (part.quantity or unnamed) == crowded]
    if len(alike) > 1:
        wide = several or _are_homes(alike, by_name=expected is not None)
    else:  # a caller who expects one thing takes a lone column by its name
        lone = counts.keys() == {expected} and not labels and alike[0].form != "leg"
        wide = lone and bool(words.owner(alike[0].name))
    if not wide:
        return {}
    totals = [part for part in alike if part.form == "whole" and not several]
    if len(alike) - len(totals) > 1:
        found = {index: part for index, part in found.items() if part not in totals}
    if len(counts) == 1 or (len(alike) > _MANY and not any(part.quantity for part in alike)):
        return {index: words.without_unit(part.name) for index, part in found.items()}
    return {
        index: words.owner(part.name) or (part.name if several and part in alike else "")
        for index, part in found.items()
    }


def _are_homes(alike: Sequence[Meaning], by_name: bool) -> bool:
    if alike[0].quantity in ("price", "carbon", "irradiance"):
        return True
    alike = [part for part in alike if part.form != "whole"] or alike
    names, forms = [part.name for part in alike], Counter(part.form for part in alike)
    if len({words.owner(name).casefold() for name in names}) < max(len(names), 2):
        return False  # the same thing in two units
    if forms["leg"] + forms["part"] > len(alike) / 2 or any(
        "main" in n.lower() for n in names if words.form(n) == "leg"
    ):
        return False
    if by_name or all(words.is_home(name) or _PLAIN.fullmatch(name) for name in names):
        return True
    if all(part.is_stated for part in alike) or 4 * forms["plain"] <= 3 * len(alike):
        return False
    owners = (words.fold(words.owner(name)) for name in names)
    numbered = any(words.CIRCUIT.search(words.fold(name)) for name in names)
    return not numbered and (len(alike) > _MANY or all(map(_SERIAL.fullmatch, owners)))
