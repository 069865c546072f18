"""How some 40 utilities and services write a row, model-written from public descriptions."""

from dataclasses import dataclass, field


def comma(number):
    return f"{number:.3f}".replace(".", ",")


@dataclass
class Export:
    """`holds` names the quantities of `use` and `out`. `zoned` files settle their own offset."""

    zone: str
    step: int
    header: str
    line: object
    holds: tuple = ("load",)
    zoned: bool = False
    options: dict = field(default_factory=dict)
    newest_first: bool = False
    encoding: str = "utf-8"


EXPORTS = {
    "PG&E with solar": Export(
        "America/Los_Angeles",
        15,
        'Name,A\nAddress,"1 MAIN ST, TOWN CA 940001234"\n\n'
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        lambda r: f"Electric usage,{r.a:%F,%H:%M},{r.last_minute:%H:%M},{r.use},{r.out},$1,",
        ("import", "export"),
        zoned=True,
    ),
    "Con Edison": Export(
        "America/New_York",
        15,
        "TYPE,DATE,START TIME,END TIME,USAGE (kWh),NOTES",
        lambda r: f"Electric usage,{r.a:%m/%d/%y,%H:%M},{r.last_minute:%H:%M},{r.use},",
    ),
    "SDG&E": Export(
        "America/Los_Angeles",
        15,
        "Title,CSV Export Electric Meter(s)\nReading Start,3/9/2023 00:00\nTotal Usage,81.4\n"
        "UOM,kWh\nMeter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda r: f'"05","{r.a:%m/%d/%Y}","{r.a:%I:%M %p}","15","{r.use}","{r.out}","0"',
        ("import", "export"),
        zoned=True,
    ),
    "BC Hydro": Export(
        "America/Vancouver",
        60,
        "Account Holder,Account Number,Interval Start Date/Time,Time of Day Period,Inflow (kWh),"
        "Outflow (kWh),Net Consumption (kWh),Demand (kW),Power Factor (%),Estimated Usage,City",
        lambda r: f"A B,'0001,{r.a:%Y-%m-%d %H:%M},Off-Peak,N/A,N/A,{r.use},9,N/A,,Town",
        ("import",),
    ),
    "Hydro-Quebec": Export(
        "America/Toronto",
        60,
        "Contrat;Date et heure;kWh;Code de consommation;Température moyenne (°C);Code",
        lambda r: f"0312345678;{r.a:%Y-%m-%d %H:%M:%S};{comma(r.use)};R;-4;R",
        newest_first=True,
        encoding="cp1252",
    ),
    "time of use in columns": Export(
        "America/Toronto",
        60,
        "Date,Hour Ending,On-Peak (kWh),Off-Peak (kWh),Cost ($)",
        lambda r: (
            f"{r.a:%b %d %Y},{r.a.hour + 1},"
            + (f"{r.use},,1" if 7 <= r.a.hour < 19 else f",{r.use},1")
        ),
    ),
    "Low Carbon London": Export(
        "UTC",
        30,
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        lambda r: f"MAC000002,Std,{r.a:%Y-%m-%d %H:%M:%S}.0000000, {r.use} ",
    ),
    "n3rgy": Export(
        "UTC",
        30,
        "timestamp (UTC),energyConsumption (kWh)",
        lambda r: f"{r.b:%Y-%m-%d %H:%M},{r.use}",
        zoned=True,
    ),
    "settlement periods": Export(
        "Europe/London",
        30,
        "MPAN,Settlement Date,Settlement Period,Consumption kWh",
        lambda r: f"1200012345678,{r.a:%d/%m/%Y},{r.period},{r.use}",
    ),
    "Pecan Street": Export(
        "America/Chicago",
        15,
        "dataid,local_15min,air1,grid,leg1v,solar,solar2",
        lambda r: f"661,{str(r.a)[:-3]},0.3,{4 * (r.use - r.out):.3f},121.5,{4 * r.out},",
        ("load", "pv"),
        zoned=True,
    ),
    "Datadis": Export(
        "Europe/Madrid",
        60,
        "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh",
        lambda r: f"ES01;{r.a:%Y/%m/%d};{r.period:02d}:00;{comma(r.use)};Real;{comma(r.out)}",
        ("import", "export"),
    ),
    "e-distribucion": Export(
        "Europe/Madrid",
        60,
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        lambda r: f"ES01;{r.a:%d/%m/%Y};{r.period};{comma(r.use)};{comma(r.out)};0,000;R",
        ("import", "export"),
    ),
    "E-REDES": Export(
        "Europe/Lisbon",
        15,
        "Dados Gerais\n\nCPE;PT0002\nData de Início;2023-03-09\n\n"
        "Contador;Data;Hora;Consumo registado, Ativa (kW);Estado",
        lambda r: f"0001;{r.b:%Y/%m/%d;%H:%M};{comma(4 * r.use)};Real",
    ),
    "Elhub": Export(
        "Europe/Oslo",
        60,
        "Fra;Til;KWH 60 Forbruk;Kvalitet",
        lambda r: f"{r.a:%d.%m.%Y %H:%M};{r.b:%d.%m.%Y %H:%M};{comma(r.use)};Målt",
    ),
    "Fingrid": Export(
        "UTC",
        15,
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;"
        "Määrä;Laatu",
        lambda r: f"6430;8716867000030;PT15M;kWh;BN01;{r.a:%Y-%m-%dT%H:%M:%SZ};{comma(r.use)};OK",
        zoned=True,
    ),
    "Eloverblik": Export(
        "Europe/Copenhagen",
        60,
        "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type",
        lambda r: f"5713;{r.a:%d-%m-%Y %H:%M:%S};{r.b:%d-%m-%Y %H:%M:%S};{comma(r.use)};KWH;Målt;T",
    ),
    "Wiener Netze": Export(
        "Europe/Vienna",
        15,
        "Datum;Zeit von;Zeit bis;AT00100000001 - Verbrauch [kWh];;",
        lambda r: f"{r.a:%d.%m.%Y;%H:%M:%S};{r.b:%H:%M:%S};{comma(r.use)};;",
        encoding="utf-8-sig",
    ),
    "Netz NOe": Export(
        "Europe/Vienna",
        15,
        "Messzeitpunkt;Verbrauch (kWh);Qualität;",
        lambda r: f"{r.unchanged_end:%d.%m.%Y %H:%M};{comma(r.use)};G;",
    ),
    "OBIS codes": Export(
        "Europe/Berlin",
        15,
        "Zeitstempel (Ende)\t1-1:1.29.0 [kWh]\t1-1:2.29.0 [kWh]\tBlindarbeit [kvarh]",
        lambda r: f"{r.b:%d.%m.%y %H:%M}\t{comma(r.use)}\t{comma(r.out)}\t0,5",
        ("import", "export"),
        encoding="utf-16",
    ),
    "Tauron": Export(
        "Europe/Warsaw",
        60,
        "Data i godzina;Wartosc[kWh/kvar];Rodzaj energii",
        lambda r: "\n".join(
            f"{r.a:%Y-%m-%d} {r.a.hour + 1}:00;{comma(value)};{kind}"
            for value, kind in ((r.use, "pobór"), (r.out, "oddanie"))
        ),
        ("import", "export"),
        encoding="cp1250",
    ),
    "Enedis since 2024": Export(
        "Europe/Paris",
        30,
        "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;"
        "Unité;Horodate;Valeur;Nature;Pas;Indice de vraisemblance;Etat complémentaire",
        lambda r: (
            "0142;2023-01-01 00:00:00;2024-01-01 00:00:00;PA;CONS;BRUT;W;"
            f"{r.b:%Y-%m-%d %H:%M:%S};{2000 * r.use:.0f};B;PT30M;0;0"
        ),
    ),
    "SlimmeMeterPortal": Export(
        "Europe/Amsterdam",
        15,
        "datum_tijd;levering_normaal;levering_laag;teruglevering_normaal;buitentemperatuur",
        lambda r: (
            f"{r.b:%d-%m-%Y %H:%M:%S %z};"
            + (f"{comma(r.use)};" if r.a.hour > 6 else f";{comma(r.use)}")
            + f";{comma(r.out)};-"
        ),
        ("import", "export"),
        zoned=True,
        options={"unit": "kWh"},
    ),
    "a row for each rate": Export(
        "Australia/Melbourne",
        30,
        "AccountNumber,NMI,RegisterCode,RateTypeDescription,StartDate,EndDate,ProfileReadValue",
        lambda r: "\n".join(
            f"7,61,{code},{r.a:%d/%m/%Y %I:%M:%S %p},{r.last_minute:%d/%m/%Y %I:%M:59 %p},{value}"
            for code, value in (("1#E1,Generalusage", r.use), ("1#B1,Feed-in", r.out))
        ),
        ("import", "export"),
        options={"unit": "kWh"},
    ),
    "New Zealand": Export(
        "Pacific/Auckland",
        30,
        "reading_start,reading_end,usage (kWh)",
        lambda r: f"{r.a:%I:%M%p %d %B %Y},{r.b:%I:%M%p %d %B %Y},{r.use}",
    ),
    "Enphase": Export(
        "America/Denver",
        15,
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh)",
        lambda r: f'{r.a:%Y-%m-%d %H:%M:%S %z},"{1000 * r.out:,.0f}","{1000 * r.use:,.0f}"',
        ("load", "pv"),
        zoned=True,
    ),
    "SolarEdge": Export(
        "Europe/Rome",
        15,
        "Time,Consumption (W),System Production (W),Self Consumption (W)",
        lambda r: f'{r.a:%d/%m/%Y %H:%M},"{4000 * r.use:.0f}","{4000 * r.out:.0f}","1"',
        ("load", "pv"),
    ),
    "Tesla": Export(
        "America/Chicago",
        15,
        "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)",
        lambda r: f"{r.a.isoformat()},{4 * r.use},{4 * r.out},0.4,{4 * (r.use - r.out) - 0.4},50",
        ("load", "pv"),
        zoned=True,
    ),
    "Fronius": Export(
        "Europe/Vienna",
        15,
        "Datum und Uhrzeit,Verbrauch,PV Produktion\n[dd.MM.yyyy HH:mm],[Wh],[Wh]",
        lambda r: f"{r.a:%d.%m.%Y %H:%M},{1000 * r.use:.0f},{1000 * r.out:.0f}",
        ("load", "pv"),
    ),
    "seconds since 1970": Export(
        "UTC",
        30,
        "timestamp,power_w",
        lambda r: f"{r.a.timestamp():.0f},{2000 * r.use}",
        zoned=True,
    ),
    "zone names": Export(
        "America/New_York",
        60,
        "Start|Usage (kWh)",
        lambda r: f"{r.a:%a %b %d, %Y %I:%M %p %Z}|{r.use}",
        zoned=True,
    ),
    "the date on a day's first row": Export(
        "Europe/Paris",
        60,
        "Date;Heure de début;Consommation (kWh)",
        lambda r: f"{f'{r.a:%d/%m/%Y}' if r.period == 1 else ''};{r.a:%H}h00;{comma(r.use)}",
    ),
    "midnight under the day it ends": Export(
        "Europe/Prague",
        15,
        "Datum;Čas;Odběr [kW]",
        lambda r: f"{r.a:%d.%m.%Y};{r.unchanged_end:%H:%M};{comma(4 * r.use)}",
        ("import",),
    ),
    "ERCOT day-ahead": Export(
        "America/Chicago",
        60,
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda r: f"{r.a:%m/%d/%Y},{r.a.hour + 1:02d}:00,HB_NORTH, {r.use},N",
        ("price",),
        zoned=True,
    ),
    "ERCOT real-time": Export(
        "America/Chicago",
        15,
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
        "Settlement Point Type,Settlement Point Price",
        lambda r: f"{r.a:%m/%d/%Y},{r.a.hour + 1},{r.a.minute // 15 + 1},N,HB_WEST,HU,{r.use}",
        ("price",),
        zoned=True,
    ),
    "PJM": Export(
        "America/New_York",
        60,
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,type,"
        "system_energy_price_da,total_lmp_da,congestion_price_da",
        lambda r: f"{r.utc:%m/%d/%Y %I:%M:%S %p},{r.a:%m/%d/%Y %I:%M:%S %p},1,RTO,ZONE,9,{r.use},1",
        ("price",),
        zoned=True,
    ),
    "Nord Pool": Export(
        "Europe/Oslo",
        60,
        "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)",
        lambda r: f"{r.a:%d.%m.%Y %H:%M:%S};{r.b:%d.%m.%Y %H:%M:%S};{r.use}",
        ("price",),
        zoned=True,
        options={"unit": "EUR/MWh"},  # prices this low could be per kWh
    ),
    "Nord Pool by hours": Export(
        "Europe/Oslo",
        60,
        "Elspot Prices in EUR/MWh;;\n;Hours;SYS",
        lambda r: f"{r.a:%d-%m-%Y};{r.a:%H}\u00a0-\u00a0{r.unchanged_end:%H};{comma(r.use)}",
        ("price",),
    ),
    "ENTSO-E since 2024": Export(
        "Europe/Brussels",
        15,
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        lambda r: (
            (
                f'"{r.a:%d/%m/%Y %H:%M:%S (%Z)} - {r.b:%d/%m/%Y %H:%M:%S (%Z)}'
                if r.a.utcoffset() != r.b.utcoffset()
                else f'"{r.a:%d/%m/%Y %H:%M:%S} - {r.b:%d/%m/%Y %H:%M:%S}'
            )
            + f'","BZN|BE","Without Sequence","{r.use}",""'
        ),
        ("price",),
        zoned=True,
    ),
    "Octopus Agile": Export(
        "Europe/London",
        30,
        "valid_from,valid_to,Price incl. tax (p/kWh)",
        lambda r: f"{r.a.isoformat()},{r.b.isoformat()},{r.use / 10:.4f}",
        ("price",),
        zoned=True,
        newest_first=True,
    ),
}
