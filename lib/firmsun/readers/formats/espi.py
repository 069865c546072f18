"""Green Button's Atom feed as plain resources, parsed without entities and to a limited depth."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from firmsun.model import InputError, Note
from firmsun.readers import limits

_KINDS = {"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters"}
_READING = ("start", "duration", "value")


@dataclass(eq=False)
class Resource:
    """One entry. `fields` holds its leaves' text, and `readings` each start, duration and value.

    `intervals` has each block's start and duration, by the place of its first reading.
    """

    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[str, ...]] = field(default_factory=list)
    intervals: dict[int, tuple[str, ...]] = field(default_factory=dict)

    @property
    def address(self) -> str:
        return next(iter(self.links["self"]), "")


def parse(content: str) -> dict[str, list[Resource]]:
    """The feed's resources by kind, in order. No tree is built."""
    feed = _Feed()
    parser = DefusedXMLParser(target=feed)
    try:
        parser.feed(re.sub(r"\A\s*(<\?xml\s[^>]*>)?", "", content))  # it is decoded already
        parser.close()
    except DefusedXmlException:
        raise InputError(
            "declares XML entities, which are never expanded; export it again"
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(Note("broken_xml", error=error)) from None
    return feed.resources


class _Feed:
    def __init__(self) -> None:
        self.resources: dict[str, list[Resource]] = defaultdict(list)
        self._entry, self._depth = Resource(), 0
        self._text: list[str] = []
        self._reading: dict[str, str] | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth, self._text = self._depth + 1, []
        limits.check(self._depth, limits.XML_DEPTH, "levels of XML")
        name = tag.rpartition("}")[2]
        if name == "entry":
            self._entry = Resource()
        elif name == "link":
            self._entry.links[attributes.get("rel", "")].append(
                attributes.get("href", "").rstrip("/")
            )
        elif name == "IntervalReading":
            self._reading = {}
        elif name in _KINDS and not self._entry.kind:
            self._entry.kind = name
            self.resources[name].append(self._entry)

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        name, text, self._text = tag.rpartition("}")[2], "".join(self._text).strip(), []
        if name == "IntervalReading" and self._reading is not None:
            self._entry.readings.append(tuple(self._reading.get(key, "") for key in _READING))
            self._reading = None
        elif name == "interval":
            said = (self._entry.fields.pop(key, "") for key in _READING[:2])
            self._entry.intervals[len(self._entry.readings)] = tuple(said)
        elif text:
            (self._entry.fields if self._reading is None else self._reading).setdefault(name, text)

    def close(self) -> None:
        pass
