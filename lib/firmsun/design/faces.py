"""Which faces of a roof an array of a fixed size goes on."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import permutations

Split = tuple[float, ...]
_FIRST_MOVES = 4  # the first move is about this part of the array


def best_split(
    total_kw: float, limits_kw: Sequence[float], unit_kw: float, value: Callable[[Split], float]
) -> Split:
    """The kW on each face with the highest value.

    The starts fill the faces in every order, which spares all that it can of their fixed costs.
    Units are then moved between faces while that pays, as east and west may together beat either.
    """
    value = cache(value)
    orders = permutations(range(len(limits_kw)))
    best = max(dict.fromkeys(_filled(total_kw, limits_kw, order) for order in orders), key=value)
    units = max(1, round(total_kw / unit_kw / _FIRST_MOVES))
    while units:
        pairs = permutations(range(len(best)), 2)
        moved = (_moved(best, limits_kw, units * unit_kw, *pair) for pair in pairs)
        if value(better := max(moved, key=value, default=best)) > value(best) + 1e-6:
            best = better
        else:
            units //= 2
    return best


def _filled(total_kw: float, limits_kw: Sequence[float], order: Sequence[int]) -> Split:
    split = [0.0] * len(order)
    for face in order:
        split[face] = round(min(limits_kw[face], total_kw - sum(split)), 9)
    return tuple(split)


def _moved(split: Split, limits_kw: Sequence[float], kw: float, source: int, target: int) -> Split:
    kw = min(kw, split[source], limits_kw[target] - split[target])
    change = {source: -kw, target: kw}
    return tuple(round(size + change.get(face, 0), 9) for face, size in enumerate(split))
