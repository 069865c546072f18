"""A known home, written in a dialect that a seed draws from the ways that exports differ."""

import random
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

ZONES = ("Europe/Vienna", "America/Denver", "Australia/Sydney")
FIRST_DAYS = ("2024-02-13", "2024-06-17", "2024-03-29", "2024-10-25", "2023-11-03")
# Each language's words for consumption, import, export, generation, total, net and time.
WORDS = (
    ("Usage", "Import", "Export", "Solar production", "Total", "Net", "Time"),
    ("Consumption", "From grid", "To grid", "Generation", "Sum", "Net usage", "Timestamp"),
    ("Energy used", "Delivered", "Received", "PV", "Total", "Import/Export", "Date"),
    ("Verbrauch", "Netzbezug", "Einspeisung", "PV-Erzeugung", "Gesamt", "Saldo", "Zeitstempel"),
    ("Verbruik", "Afname", "Teruglevering", "Opwek", "Totaal", "Netto", "Datum"),
    ("Consommation", "Soutirage", "Injection", "Production", "Total", "Net", "Horodatage"),
    ("Load", "1-0:1.29.0", "1-0:2.29.0", "Yield", "Total", "Grid", "Time"),
    ("Zorb", "Klim", "Frul", "Wex", "Oomp", "Drax", "Time"),  # no language that is known
)
UNITS = {
    "kWh": ("kWh", "KWH", "kilowatt-hours", "Kilowattstunden"),
    "Wh": ("Wh", "watt hours"),
    "kW": ("kW", "kilowatts"),
    "W": ("W", "Watt"),
}
SPLITS = {
    "tariffs": (("Peak", "Off-peak"), ("T1", "T2"), ("HT", "NT"), ("Day", "Night"), ("1", "2")),
    "phases": (("L1", "L2", "L3"), ("Phase A", "Phase B", "Phase C"), ("Mains_A", "Mains_B")),
}
TITLES = ("Data export", "Report generated for Solar Street 5", "Product: Green Home", "Account,77")
TIME_FORMATS = (
    "%Y-%m-%d %H:%M",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M %p",
    "%Y%m%d %H%M",
    "%Y%m%d%H%M",
)


@dataclass
class Dialect:
    """`truth` has kWh by quantity in each step from `edges[0]`. `settings` is what a user knows."""

    text: str
    truth: dict
    edges: pd.DatetimeIndex
    settings: dict
    traits: list = field(default_factory=list)


class _Writer:
    def __init__(self, seed):
        self.rng, self.numbers, self.traits = random.Random(seed), np.random.default_rng(seed), []
        self.zone, self.step = self.rng.choice(ZONES), self.rng.choice((15, 30, 60))
        first = pd.Timestamp(self.rng.choice(FIRST_DAYS))
        last = first + pd.Timedelta(days=self.rng.randint(3, 5))
        self.edges = pd.date_range(first, last, freq=f"{self.step}min", tz=ZoneInfo(self.zone))
        self.hours = np.asarray(self.edges.hour + self.edges.minute / 60)[:-1]
        self.days = np.asarray(self.edges.date)[:-1]
        self.words = self.rng.choice(WORDS)
        self.unit = self.rng.choice(list(UNITS))
        counted = ("intervals", "intervals", "register", "daily counter")
        self.counted = self.pick(*counted) if self.unit.endswith("h") else "intervals"
        self.separator, self.decimal = self.rng.choice((",.", ";,", ";.", "\t."))

    def pick(self, *traits):
        self.traits.append(trait := self.rng.choice(traits))
        return trait

    def maybe(self, trait, chance=0.25):
        return self.rng.random() < chance and self.pick(trait)

    def flows(self):
        """The truth, and the columns that hold it."""
        count, hours = len(self.hours), self.step / 60
        evening = 1 + np.exp(-((self.hours - 19) ** 2) / 6)
        load = (hours * evening * (0.15 + self.numbers.gamma(2, 0.25, count))).round(3)
        sun = np.maximum(np.sin(np.pi * (self.hours - 6.5) / 12), 0) * (self.hours > 6)
        pv = (hours * 4 * sun * self.numbers.uniform(0.5, 1, count)).round(3)
        taken, given = np.maximum(load - pv, 0).round(3), np.maximum(pv - load, 0).round(3)
        use, imported, exported, made, _, net, _ = self.words
        kind = self.pick("load", "load", "import and export", "load and pv", "net")
        if kind == "load":
            return {"load": load}, self.split(use, load)
        if kind == "load and pv":
            return {"load": load, "pv": pv}, {**self.split(use, load), made: pv}
        truth = {"import": taken, "export": given}
        if kind == "net" and self.counted == "intervals":
            return truth, {net: taken - given}
        sign = -1 if self.counted == "intervals" and self.maybe("negative export") else 1
        columns = {**self.split(imported, taken), exported: sign * given}
        if self.counted == "intervals" and self.maybe("net too"):
            columns[net] = taken - given
        return truth, columns

    def split(self, name, energy):
        if (kind := self.pick("whole", "whole", *SPLITS)) == "whole" or name[0].isdigit():
            columns = {name: energy}
        else:
            marks = self.rng.choice(SPLITS[kind])
            shares = self.numbers.dirichlet(np.full(len(marks), 3), len(energy)).T
            peak = (self.hours >= 7) & (self.hours < 21)
            parts = (np.array([peak, ~peak]) if kind == "tariffs" else shares) * energy
            parts[:-1] = parts[:-1].round(3)
            parts[-1] = energy - parts[:-1].sum(axis=0)
            columns = {f"{name} {mark}": part for mark, part in zip(marks, parts, strict=True)}
            if self.maybe("total too"):
                columns[f"{self.words[4]} {name}"] = energy
        if self.maybe("a circuit", 0.15):
            share = self.numbers.uniform(0, 0.3, len(energy))
            columns[self.rng.choice(("Heat pump", "Fridge", "Circuit 4"))] = (share * energy).round(
                3
            )
        return columns

    def written(self, energy):
        """In the dialect's unit; a register has one reading more than there are steps."""
        values = energy * (1000 if self.unit[0] == "W" else 1)
        if self.counted == "intervals":
            return values * (1 if self.unit.endswith("h") else 60 / self.step)
        if self.counted == "daily counter":
            return np.append(0, pd.Series(values).groupby(self.days).cumsum())
        totals = np.cumsum(
            [self.rng.choice((3, 18_000)) * (1000 if self.unit == "Wh" else 1), *values]
        )
        if (
            "drops out" in self.traits
        ):  # for readings in which nothing was used, so that none is lost
            idle = np.flatnonzero(np.convolve(values == 0, np.ones(4), "same") == 4)
            totals[idle[len(idle) // 2 :][:1]] = 0
        return totals

    def times(self):
        """Headers and cells of the time columns."""
        word, edges = self.words[6], self.edges
        spelt = self.rng.choice(TIME_FORMATS[:3] if edges[0].day < 13 else TIME_FORMATS)
        spelt = TIME_FORMATS[0] if edges[0].day < 13 else spelt
        starts = edges if self.counted != "intervals" else edges[:-1]
        kinds = ["starts", "offsets", "utc", "date and clock", "parts"]
        kind = self.pick(*kinds, *(("ends", "both") if self.counted == "intervals" else ()))
        if kind == "parts":
            parts = (starts.year, starts.month, starts.day, starts.hour, starts.minute)
            return dict(zip(("Year", "Month", "Day", "Hour", "Minute"), parts, strict=True))
        return {
            "starts": {word: starts.strftime(spelt)},
            "offsets": {word: [time.isoformat() for time in starts]},
            "utc": {f"{word} (UTC)": starts.tz_convert("UTC").strftime(spelt)},
            "date and clock": {"Date": starts.strftime("%Y%m%d"), "Time": starts.strftime("%H:%M")},
            "ends": {"Interval end": edges[1:].strftime(spelt)},
            "both": {"From": edges[:-1].strftime(spelt), "To": edges[1:].strftime(spelt)},
        }[kind]

    def extras(self, first):
        """Columns that are not the home's electricity."""
        count = len(first)
        choices = {
            "Cost (EUR)": first * 0.31,
            "Betrg": first * 0.27,
            "Voltage": self.numbers.normal(230, 2, count),
            "Temp (°C)": self.numbers.normal(9, 3, count),
            "Gas (kWh)": self.numbers.gamma(2, 0.5, count),
            "Q (kvarh)": self.numbers.gamma(2, 0.1, count),
            "Kod": self.numbers.integers(1, 3, count),
            "Nr": np.arange(count) + 1,
        }
        return {name: values for name, values in choices.items() if self.maybe(name, 0.1)}

    def text(self):
        truth, columns = self.flows()
        if self.counted == "register":
            self.maybe("drops out")
        columns = {name: self.written(energy) for name, energy in columns.items()}
        columns = dict(self.rng.sample(list(columns.items()), len(columns)))
        shape = self.pick("wide", "wide", "long")
        place = self.pick(
            "header", "header", "title", "nowhere", "row" if shape == "wide" else "column"
        )
        unit, times = self.rng.choice(UNITS[self.unit]), pd.DataFrame(self.times())
        title = [self.rng.choice(TITLES)] if self.maybe("title") else []
        title += [f"Values in {unit}"] if place == "title" else []
        if place == "header":
            form = self.rng.choice(("{} ({})", "{} [{}]", "{} {}"))
            columns = {form.format(name, unit): values for name, values in columns.items()}
        if shape == "wide":
            extras = self.extras(next(iter(columns.values())))
            table = times.assign(**columns, **extras)
            units = [""] * times.shape[1] + [unit] * len(columns) + [""] * len(extras)
        else:
            label = self.rng.choice(("Type", "Register", "Channel", "Name", "Sort"))
            rows = [
                times.assign(**{label: name, "Value": values}) for name, values in columns.items()
            ]
            table = pd.concat(rows).assign(**({"Unit": unit} if place == "column" else {}))
            table = table.sort_index(kind="stable") if self.maybe("interleaved", 0.5) else table
        table = table[::-1] if self.maybe("newest first") else table
        if self.maybe("id"):
            once = self.maybe("id once", 0.5)
            table.insert(0, "Meter number", ["AT77"] + ["" if once else "AT77"] * (len(table) - 1))
            units = ["", *units] if shape == "wide" else []
        lines = self.lines(table)
        lines[1:1] = [self.separator.join(units)] if place == "row" else []
        if shape == "wide" and self.counted == "intervals" and self.maybe("sum as last row"):
            last = table.iloc[[-1]].assign(**{name: table[name].sum() for name in columns})
            lines += self.lines(last)[1:]
        return "\n".join([*(line.replace(",", self.separator) for line in title), *lines]), truth

    def lines(self, table):
        options = {"sep": self.separator, "decimal": self.decimal, "float_format": "%.4f"}
        return table.to_csv(index=False, **options).splitlines()


def dialect(seed):
    writer = _Writer(seed)
    text, truth = writer.text()
    traits = [writer.words[0], writer.unit, *writer.traits]
    return Dialect(text, truth, writer.edges, {"timezone": writer.zone}, traits)
