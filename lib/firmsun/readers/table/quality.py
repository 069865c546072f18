"""A column of quality flags: which readings are void, and which are only estimates."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from firmsun.model import Bools, Floats, Ints, Note
from firmsun.readers import advice, words
from firmsun.readers.layouts.choices import Choices
from firmsun.readers.layouts.roles import IGNORE

_NAME = re.compile(
    r"qualit|kvalit|laatu|\bflags?\b|status|statut|estado|estimat|geschat|valid|\bvee\b|\bqc\b"
)
_VOID = re.compile(
    r"^(n|null|none|bad|void)$|invalid|not valid|missing|error|fail|fault|reject|delet|corrupt"
    r"|no (data|read)|ungultig|fehl|manquant"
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

    def applied(self, codes: Ints, values: Floats) -> tuple[Floats, list[str]]:
        """The values with a gap for each void one, and notes. `codes` are places in the flags."""
        counts, notes = np.bincount(codes, minlength=len(self._flags)), list[str]()

        def among(kind: Bools) -> list[str]:
            return sorted(compress(self._flags, kind & (counts > 0)))

        if void := among(self._is_void):
            values, count = np.where(self._is_void[codes], np.nan, values), counts @ self._is_void
            notes.append(Note("flagged_void", count=count, flags=advice.listed(void)))
        if estimates := among(self._is_estimate):
            count, flags = counts @ self._is_estimate, advice.listed(estimates)
            notes.append(Note("flagged_estimates", count=count, flags=flags))
        if unknown := among(self._is_unknown):
            count, flags = counts @ self._is_unknown, advice.listed(unknown)
            notes.append(Note("flags_unknown", count=count, flags=flags, name=self._name))
        return values, notes


def _said(name: str, flag: str) -> str:
    """Under a name like `is_estimated` or `valid`, a yes or a no says it with the name."""
    name, flag = words.fold(name), words.fold(flag)
    is_doubt = _ESTIMATED.search(name) or _VOID.search(name)
    if is_doubt and flag in (*_YES, *_NO):
        return name if flag in _YES else "actual"
    if re.search(r"\bvalid\b", name) and flag in (*_YES, *_NO):
        return "valid" if flag in _YES else "invalid"
    return flag
