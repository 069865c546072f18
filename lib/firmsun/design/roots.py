"""The first whole number at which something dear to test starts to hold."""

from bisect import bisect_left
from collections.abc import Callable


def first_that(holds: Callable[[int], bool], within: range, guess: int, stride: int = 1) -> int:
    """Or `within.stop`, if none does. Strides double from the guess, so a near one is cheap."""
    low, high, place = within.start, within.stop, min(max(guess, within.start), within.stop - 1)
    while low <= place < high:
        if holds(place):
            high, place = place, place - stride
        else:
            low, place = place + 1, place + stride
        stride *= 2
    return low + bisect_left(range(low, high), True, key=holds)
