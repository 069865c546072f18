"""What stands beside a reading and says how far to trust it: its quality flag, and its version."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmsun.model import Bools, Floats, Ints, Note
from firmsun.readers import advice, words
from firmsun.readers.channels import Channel
from firmsun.readers.layouts.choices import Choices
from firmsun.readers.layouts.roles import IGNORE
from firmsun.readers.table.grids import as_text
from firmsun.readers.table.numbers import typed_numbers

_QUALITY = re.compile(r"\bqual|kvalit|laatu|\bqc\b|\bvee\b")
_NAME = re.compile(
    rf"{_QUALITY.pattern}|\b(flags?|status|statut|estado|missing|error)\b|estimat|geschat|valid"
)
_VOID = re.compile(
    r"^(null|none|bad|void)$|\b(invalid|not valid|missing|errors?|fail(ed|ure)?|faulty?|rejected"
    r"|deleted|withdrawn|corrupt(ed)?|no (data|read|reading)|ungultig|fehlend|manquante?)\b"
)
_ESTIMATED = re.compile(r"^(e|s|f|est)$|^[esf] ?\d\d$|estim|substit|interpol|geschat|ersatz")
_SOUND = re.compile(r"^(a|v|ok|good|true|0|)$|actual|valid|measur|real|reel|verified|normal|final")
_YES, _NO = ("true", "1", "y", "yes", "t"), ("false", "0", "n", "no", "f")


def is_quality(name: str, cells: Sequence[str]) -> bool:
    """Whether a column's name or its cells are those of flags, and not of what was measured."""
    folded = list(map(words.fold, cells))
    if any(words.has_unit_or_quantity(text) for text in (name, *cells)):
        return False
    if _NAME.search(words.fold(name)):
        return not any(re.search(r"\d[.,]\d", cell) for cell in cells)
    known = (len(c) > 2 and any(p.search(c) for p in (_VOID, _ESTIMATED, _SOUND)) for c in folded)
    return bool(cells) and all(known)


class Flags:
    """What each distinct flag of a column means. `column=FLAG=ignore` makes one void."""

    def __init__(self, name: str, flags: Sequence[str], choices: Choices) -> None:
        self._name, self._flags = name, flags
        said = [_said(name, flag) for flag in flags]
        stated = [choices.of(flag) == IGNORE for flag in flags]
        self._is_void = np.array([bool(_VOID.search(text)) for text in said]) | stated
        self._is_estimate = ~self._is_void & [bool(_ESTIMATED.search(text)) for text in said]
        is_sound = np.array([bool(_SOUND.search(text)) for text in said])
        self._is_unknown = ~(self._is_void | self._is_estimate | is_sound)

    def applied(self, codes: Ints, channel: Channel) -> Channel:
        """With a gap for each void reading, and notes. `codes` give each row's flag."""
        counts, notes = np.bincount(codes, minlength=len(self._flags)), list[str]()

        def among(kind: Bools) -> list[str]:
            return sorted(compress(self._flags, kind & (counts > 0)))

        if void := among(self._is_void):
            is_void, count = self._is_void[codes], counts @ self._is_void
            values = np.where(is_void, np.nan, channel.values)
            channel = replace(channel, values=values, is_void=is_void)
            notes.append(Note("flagged_void", count=count, flags=advice.listed(void)))
        if estimates := among(self._is_estimate):
            count, flags = counts @ self._is_estimate, advice.listed(estimates)
            notes.append(Note("flagged_estimates", count=count, flags=flags))
        if unknown := among(self._is_unknown):
            count, flags = counts @ self._is_unknown, advice.listed(unknown)
            notes.append(Note("flags_unknown", count=count, flags=flags, name=self._name))
        every = (*channel.meaning.notes, *notes)
        return replace(channel, meaning=replace(channel.meaning, notes=every)) if notes else channel


def versions_of(column: pa.Array) -> Floats | None:
    """Numbers that rise with each revision, from numbers or times. A blank is the earliest."""
    if not pa.types.is_primitive(column.type):
        cells = as_text(column)
        cells = pc.if_else(pc.equal(cells, ""), None, cells)
        for kind in (pa.float64(), pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with suppress(pa.ArrowInvalid):
                return versions_of(cells.cast(kind))
        return None
    if pa.types.is_temporal(column.type):
        column = column.cast(pa.timestamp("s", getattr(column.type, "tz", None)), safe=False).cast(
            pa.int64()
        )
    return np.nan_to_num(typed_numbers(column), nan=-np.inf)


def _said(name: str, flag: str) -> str:
    """The flag in words. Under a name like `is_estimated` or `valid`, a yes or a no needs it."""
    name, flag = words.fold(name), words.fold(flag)
    if re.match(r"(no|not|non|without) (error|fault|fail|estim|missing)", flag):
        return "actual"
    if flag not in (*_YES, *_NO):
        return flag
    if _ESTIMATED.search(name) or _VOID.search(name):
        return name if flag in _YES else "actual"
    if re.search(r"\bvalid\b", name):
        return "valid" if flag in _YES else "invalid"
    if flag == "n" and _QUALITY.search(name):  # as in Australia, for null data
        return "null"
    is_named = name not in ("flag", "status") and not _QUALITY.search(name)
    return "actual" if is_named and flag in _NO else flag  # as under `outage_flag`
