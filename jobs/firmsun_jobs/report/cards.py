"""What the first screen and a home's proposal share: purchases as cards, and their warnings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from textwrap import shorten

from firmsun_jobs.output.html import Card, in_report
from firmsun_jobs.output.result import Result, Text

_MAX_CHARACTERS = 230


def as_alternatives(purchases: Sequence[Card]) -> Iterator[Card]:
    """A second purchase is another answer for the same homes, and no addition to the first."""
    yield from purchases[:1]
    for card in purchases[1:]:
        title = f"Or instead: {card.result.card[0].lower()}{card.result.card[1:]}"
        yield replace(card, result=replace(card.result, card=title))


def attention_lines(results: Iterable[Result]) -> list[str]:
    """What needs attention in any of the results, in brief and each once."""
    lines = []
    for block in in_report(block for result in results for block in result.attention):
        if isinstance(block, Text):
            lines.append(block.text)
        else:
            lines += [f"{block.heading}: {line}" for line in block.in_brief().lines]
    return shortened(dict.fromkeys(lines))


def shortened(lines: Iterable[str]) -> list[str]:
    return [shorten(line, _MAX_CHARACTERS, placeholder=" …") for line in lines]
