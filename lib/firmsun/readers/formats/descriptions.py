"""What known tables leave unsaid. A table with no description is read by its own words alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from firmsun.readers.channels import Mark
from firmsun.readers.words import fold
from firmsun.readers.zones import STANDARD


@dataclass(frozen=True)
class Description:
    """A format, known by the headers in `signature`. All keys are folded (`words.fold`).

    `columns` renames headers and `labels` renames cells, into words that the general reader
    understands; a key that ends in `*` is a prefix, and the name "" leaves a column out. With
    `only`, so are all columns not renamed. `zone_by_title` maps a pattern in the title to a zone.
    """

    name: str
    signature: tuple[str, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    only: bool = False
    zone: str | None = None
    zone_by_title: Mapping[str, str] = field(default_factory=dict)
    usual_mark: Mark | None = None
    date_order: str | None = None
    usual_unit: str | None = None
    zero_status: str | None = None  # a blank in a row with this status is zero
    gross: bool = False  # consumption is the home's load, and not its import
    sampled: bool = False  # at the very minute given, not averaged over a step

    def rename(self, header: str) -> str | None:
        """The header to read in this one's place; None to leave the column out."""
        folded = fold(header)
        for key, name in self.columns.items():
            if folded == key or (key.endswith("*") and folded.startswith(key[:-1])):
                return name or None
        return None if self.only else header

    def relabel(self, cell: str) -> str:
        return self.labels.get(fold(cell), cell)


def _same(*headers: str) -> dict[str, str]:
    return {header: header for header in headers}


TABLE = Description("table", ())
DESCRIPTIONS = (
    Description("plain table", ("time", "load kw"), usual_mark="start", gross=True),
    Description(
        "Green Button CSV",
        ("type", "date", "start time", "end time"),
        date_order="mdy",
        zone_by_title={  # the service address, in states that have one zone
            r"\b(CA|WA) +\d{5}": "America/Los_Angeles",
            r"\b(IL|MN|WI|MO|OK) +\d{5}": "America/Chicago",
            r"\b(NY|NJ|PA|MD|DE|DC|VA|MA|CT|RI|NH|VT|ME|OH|NC|SC|GA) +\d{5}": "America/New_York",
        },
    ),
    Description(
        "Smart Meter Texas",
        ("esiid", "usage date", "usage kwh"),
        {"consumption surplusgeneration": "type"},
        zone="America/Chicago",
        date_order="mdy",
    ),
    Description(
        "SDG&E",
        ("meter number", "start time", "duration", "consumption", "generation", "net"),
        {"generation": "export", "net": ""},
        zone="America/Los_Angeles",
        usual_unit="kWh",
        date_order="mdy",
    ),
    Description("Octopus", ("consumption kwh", "start", "end")),
    Description(
        "ESB Networks",
        ("mprn", "read value", "read date and end time"),
        zone="Europe/Dublin",
        date_order="dmy",
    ),
    Description("Enedis", ("horodate", "valeur"), labels={"prod": "export"}, usual_mark="end"),
    *(
        Description(
            "Fluvius", signature, zone="Europe/Brussels", date_order="dmy", zero_status=zero
        )
        for signature, zero in (
            (("van datum", "register"), "Geen verbruik"),
            (("from date", "ean code"), "No consumption"),
        )
    ),
    Description(
        "Ausgrid",
        ("customer", "generator capacity", "consumption category"),
        {"generator capacity": "array kW"},
        {"gc": "load part kWh", "cl": "controlled load kWh", "gg": "pv kWh"},
        zone="Australia/Sydney",
        gross=True,
        date_order="dmy",
    ),
    Description(
        "Ausgrid",
        ("gc", "gg"),
        {"gc": "load part", "cl": "controlled load", "gg": "pv"},
        gross=True,
    ),
    Description(
        "Low Carbon London",
        ("lclid", "kwh hh per half hour"),
        {"lclid": "home", "date time": "time", "datetime": "time", "kwh hh*": "load kWh"},
        only=True,
    ),
    *(
        Description(
            "Pecan Street",
            ("dataid", time),
            {"dataid": "home", time: "start", "use": "load kW", "grid": "net kW"}
            | {"solar": "pv part 1 kW", "solar2": "pv part 2 kW"},
            gross=True,
            only=True,
        )
        for time in ("local 15min", "localminute", "localhour")
    ),
    Description("Open-Meteo", ("time", "shortwave radiation*"), usual_mark="end"),
    Description("n3rgy", ("timestamp utc", "energy consumption kwh"), usual_mark="end"),
    Description(
        "PVDAQ",
        ("measured on", "seq index"),
        {"measured on": "time", "ac power inv*": "pv"},
        usual_unit="kW",
        only=True,
        usual_mark="start",
        date_order="mdy",
    ),
    Description(
        "NSRDB", ("year", "minute", "ghi", "dni"), zone=STANDARD, usual_mark="start", sampled=True
    ),
    Description(
        "CAISO OASIS",
        ("intervalstarttime gmt", "lmp type"),
        {"intervalstarttime gmt": "start UTC", "node": "node", "lmp type": "type"}
        | dict.fromkeys(("mw", "prc", "value"), "price USD/MWh"),
        dict.fromkeys(("mcc", "mce", "mcl", "mghg"), "congestion"),
        only=True,
    ),
    Description(
        "AEMO",
        ("settlementdate", "rrp"),
        {"settlementdate": "end", "region*": "node", "rrp": "price AUD/MWh"},
        only=True,
        zone="+10:00",
    ),
    Description(
        "NYISO",
        ("time stamp", "ptid"),
        _same("time stamp", "time zone", "name") | {"lbmp*": "price USD/MWh"},
        only=True,
        zone="America/New_York",
        date_order="mdy",
    ),
    Description(
        "ENTSO-E", ("mtu*",), {"bzn*": "", "intraday*": "", "sequence": "type"}, date_order="dmy"
    ),
    Description(
        "ERCOT",
        ("delivery date", "settlement point price"),
        {"settlement point name": "node", "settlement point type": ""}
        | {"settlement point price": "price USD/MWh", "delivery interval": "interval"},
        zone="America/Chicago",
        date_order="mdy",
    ),
    Description(
        "PJM",
        ("datetime beginning utc", "pnode name", "total lmp*"),
        _same("datetime beginning utc", "datetime beginning ept")
        | {"pnode name": "node", "total lmp*": "price USD/MWh"},
        only=True,
        date_order="mdy",
    ),
)


def describe(headers: Sequence[str]) -> Description:
    folded = set(map(fold, headers))

    def has(key: str) -> bool:
        return any(h.startswith(key[:-1]) for h in folded) if key.endswith("*") else key in folded

    return next(
        (description for description in DESCRIPTIONS if all(map(has, description.signature))), TABLE
    )
