"""Each question that the readers can ask offers readings that work, and one of them is right."""

import re
from pathlib import Path

import numpy as np
import pytest

from firmsun import InputError, readers
from firmsun.model import message
from tests import tables
from tests.advice import notes_in, offers, together
from tests.tables import (
    EXPORT,
    IMPORT,
    LIGHT,
    LOAD,
    OTHER,
    PEAK,
    PRICE,
    PV,
    SHARE,
    TIMES,
    long,
    register,
    table,
)

read = tables.read
HOME, METER = {"load": LOAD}, {"import": IMPORT, "export": EXPORT}
HALVES = TIMES[0] + (TIMES - TIMES[0]) / 2
BARE_FEED = "<feed><IntervalBlock>{}</IntervalBlock></feed>".format(
    "".join(
        f"<IntervalReading><start>{time.timestamp():.0f}</start><value>{kwh}</value></IntervalReading>"
        for time, kwh in zip(TIMES, LOAD, strict=True)
    )
)
# Each table, with its series by quantity, or by id and quantity.
QUESTIONS = {
    "no unit": (table("time,Usage", 1000 * LOAD), HOME),
    "three flows without names": (
        table("time,a (kWh),b (kWh),c (kWh)", IMPORT, EXPORT, PV),
        METER | {"pv": PV},
    ),
    "prices without a unit": (table("time,Value", PRICE), {"price": PRICE}),
    "prices in cents": (table("time,Price", PRICE / 10), {"price": PRICE}),
    "watts beside a register": (
        table("time,Load,Solar", 1000 * LOAD, register(PV)),
        {"load": LOAD, "pv": PV[:-1]},
    ),
    "irradiance without a unit": (table("time,Value", 900 * LIGHT), {"irradiance": 900 * LIGHT}),
    "a unit out by a thousand": (table("time,Usage kWh", 1000 * LOAD), HOME),
    "a factory": (table("time,Usage kW", 1000 * LOAD), {"load": 1000 * LOAD}),
    "power headed as energy": (
        table("time,kWh", LOAD, times=HALVES)
        + table("\nDay,Total kWh", LOAD.reshape(2, -1).sum(axis=1) / 2, times=TIMES[:48:24]),
        HOME,
    ),
    "a second meter": (table("time,Usage kWh,Annex kWh", LOAD, OTHER), {"load": LOAD + OTHER}),
    "a stranger": (table("time,Usage kWh,Xyz", LOAD, OTHER), HOME),
    "export by an unknown name": (table("time,Import kWh,Xyz", IMPORT, EXPORT), METER),
    "two homes": (
        table("time,Smith (kWh),Jones (kWh)", LOAD, OTHER),
        {"Smith load": LOAD, "Jones load": OTHER},
    ),
    "two homes by label": (
        long("time,Device,kWh", a=LOAD, b=OTHER),
        {"a load": LOAD, "b load": OTHER},
    ),
    "two clamps and a circuit": (
        table("time,CT1 kW,CT2 kW,Oven kW", LOAD * SHARE, LOAD * (1 - SHARE), LOAD / 5 * PEAK),
        HOME,
    ),
    "unnamed blocks": (table("time,kWh", IMPORT) + table("time,kWh", EXPORT), METER),
    "two prices a time": (table("time,EUR/MWh", PRICE) + table("", PRICE + 2), {"price": PRICE}),
    "a meter's id for each way": (long("time,Meter,kWh", m1=IMPORT, m2=EXPORT), METER),
    "a short climb": (
        table("time,kWh", register(LOAD, 0)[:6], times=TIMES[:6]),
        {"load": LOAD[:5]},
    ),
    "a register that turns both ways": (
        table("time,kWh", register(LOAD - PV)),
        {name: values[:-1] for name, values in METER.items()},
    ),
    "a morning's sun": (
        table("time,PV kWh", np.sort(LOAD[:6]), times=TIMES[:6]),
        {"pv": np.sort(LOAD[:6])},
    ),
    "unnamed sun": (table("time,kWh", PV), {"pv": PV}),
    "load named as export": (table("time,Export kWh", LOAD), HOME),
    "the two ways swapped": (table("time,Delivered kWh,Received kWh", EXPORT, IMPORT), METER),
    "days under a sunny title": (
        table("Solar Choice\nDay,kWh", 24 * LOAD[:4], times=TIMES[::24]),
        {"load": LOAD[:4]},
    ),
    "a net that is not": (
        table("time,Import kWh,Export kWh,Net kWh", IMPORT, EXPORT, OTHER),
        METER,
    ),
    "less load than import": (
        table("time,Import kWh,Export kWh,Usage kWh", IMPORT, EXPORT, OTHER / 9),
        METER,
    ),
    "a gas company's electricity": (table("Northern Gas\ntime,kWh", LOAD), HOME),
    "only a maximum": (table("time,Max kW", LOAD), HOME),
    "a feed without a unit": (BARE_FEED, HOME),
}


def endings(read, content, settings, met, questions=3):
    """What each chain of offered readings comes to. Any refusal that offers none fails the test."""
    try:
        found = read(content, **settings).series
    except InputError as error:
        refusal = message(error)
    else:
        several = len({series.id for series in found}) > 1
        return [{f"{s.id} " * several + s.quantity: s.values for s in found}]
    met.update(note.code for note in notes_in(refusal))
    assert questions, refusal
    assert offers(refusal), refusal
    given = (together(settings, more) for more in offers(refusal))
    return [end for more in given for end in endings(read, content, more, met, questions - 1)]


def is_right(found, wanted):
    return found.keys() == wanted.keys() and all(
        len(found[name]) == len(values) and np.allclose(found[name], values, atol=1e-3)
        for name, values in wanted.items()
    )


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_offer_is_read_and_one_is_right(read, name):
    (content, wanted), met = QUESTIONS[name], set()
    assert any(is_right(found, wanted) for found in endings(read, content, {}, met))
    assert "choose_reading" in met


def test_no_question_or_offer_is_left_untried(read):
    source = "".join(path.read_text() for path in Path(readers.__file__).parent.rglob("*.py"))
    before = r"(?:(?:asked|reading|offer|_in_unit|_which_\w+)\(|meaning = \(?)"
    codes, met = set(re.findall(rf'{before}\s*Note\(\s*"(\w+)"', source)), set()
    codes |= set(
        re.findall(r'fault = \(?\s*Note\(\s*"(\w+)"(?=(?:.*\n){1,12}.*(?:asked|reading)\()', source)
    )
    for content, _ in QUESTIONS.values():
        endings(read, content, {}, met)
    assert len(codes) > 25
    assert codes - met == set()
