"""What the words of a header mean, in the main European languages.

Patterns match folded text: lower case, no accents, words one space apart. A pattern matches
anywhere, as compounds need, unless `<` and `>` tie it to the start and end of a word.
"""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from firmsun.model import Quantity
from firmsun.readers.units import Unit, find_unit, has_other_unit

BatteryFlow = Literal["charge", "discharge", "battery"]
Measured = Literal[
    "load", "import", "export", "net", "pv", BatteryFlow, "irradiance", "price", "carbon"
]
BATTERY_FLOWS: tuple[BatteryFlow, ...] = ("charge", "discharge", "battery")
# Of the columns of one quantity: the total, a phase or an inverter, a tariff's register, a circuit.
Form = Literal["whole", "leg", "part", "device", "plain"]
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d"})
_FIGURE = re.compile(
    r"(?i)(?<![^\W_])(?<![.:/-])\d[\d.,]* ?(\W?|\S{1,5} ?(/|per) ?)[km]?w(?![a-gi-oq-z])"
)
OBIS = re.compile(r"(?<![\d.])(\d\d?)\.([2-9]|29)\.(\d)(?![\d.])")
_BARE_OBIS = re.compile(r"(?i)(?<=kwh_)([12])(8)(\d)\b")


def _any(patterns: str) -> re.Pattern[str]:
    either = "|".join(patterns.split()).replace("_", " ")
    return re.compile(re.sub(r"(?<!\?)<|>", r"\\b", either))


def _numbered(things: str) -> str:
    return f"^({things})_?(id|nr|no|num|number|nummer|numero|serial(_number)?|name)?$ "


_FROM_GRID = _any(
    "from_(the_)?grid grid_(consum|use|usage|in>|to_) aus_(dem_)?netz vom_netz van_(het_)?net>"
)
_TO_GRID = _any("to_(the_)?grid grid_(out>|return) <ins?_(das_)?netz> (naar|aan)_(het_)?net>")
_EXPORT = _any(
    """export feed_?in> <fed> surplus received <return(ed)?> <sold> <reverse einspeis eingespeist
    rucklief ruckspeis uberschuss inject injec[ac] teruglever teruggeleverd <vertid exced immess
    immission inmatning <oddan <dodavk myynti <salg <obis_2> <as_kwh> outflow vorku_antud invoeding
    <uttak_til <retour> <abgabe <verkauf (energy|power|k?wh?)_?out> ^out> <outgoing <ret>"""
)
_IMPORT = _any(
    """import(?!e>|o>|an) delivered offtake purchas <bought <forward bezug bezogen afname <levering
    soutir prelev preliev uttag <pob[oó]r <pobran <odber <osto <obis_1> <ae_kwh> inflow <achat
    acquist <compra (energy|power|k?wh)_?in$ ^in_k?wh?$ <incoming"""
)
# The first that matches wins: "surplus generation" is export, and "solar home usage" is load.
_QUANTITIES: tuple[tuple[Measured, re.Pattern[str]], ...] = (
    ("carbon", _any("carbon <co2 <emission")),
    (
        "price",
        _any(
            """price preis <prix prijs precio prezzo <preco> <pris(er)?> spotpris hinta <cena
            <lb?mp> <rrp>"""
        ),
    ),
    (
        "irradiance",
        _any("irradia insolation <[gd]hi> <dni> <poa> strahlung rayonnement straling radiation"),
    ),
    ("export", _EXPORT),
    ("import", _IMPORT),
    (
        "pv",
        _any(
            """generat(?!or_(size|cap)) generac <gerac produc(ed|er|tion|cion|ao|tie|tia) produkti
            produkcj produksj produzi prodott <produite> erzeug (?<!v)ertrag opwek opgewekt tuotanto
            <vyrob yield"""
        ),
    ),
    ("net", _any("<net> <netto> <grid> saldo")),
    (
        "load",
        _any(
            """<loads?> consum(?!er) consom <conso> usage <use> <used> demand verbrauch <verbr>
            <last(gang|profil)?> verbruik forbru[kg] forbrukning anvandning kulutus zuzycie spotreb
            fogyaszt <carga> <charge> <cons> tarbi ^(home|house)_k?wh?$ потреблен κατανάλωσ"""
        ),
    ),
    (
        "pv",
        _any("<pv\\d*> solar <solaire photovolt fotovolt inverter wechselrichter <ac_power"),
    ),
)
# As utilities abbreviate their channels, with nothing else but a unit.
_SHORT_FLOWS: dict[str, Measured] = {
    "del": "import",
    "dlvd": "import",
    "rec": "export",
    "rcvd": "export",
    "gen": "pv",
}
_SHORT = re.compile(rf"(?:k?wh? )?({'|'.join(_SHORT_FLOWS)})(?: k?wh?)?")
_BATTERY = _any("batter bateri powerwall <akku <accu> speicher <storage(?!_heat) <b?ess>")
# What a battery holds or is, and the batteries of cars.
_NO_FLOW = _any(
    """<so[ceh]> <state level stand> zustand percent <pct> capacit kapazit remaining available
    reserve volt spannung <temp <current> <amps?> cycles <dc> <max <min <costs?> <ev> <car>
    vehicle"""
)
_STORE = "(batter|powerwall|speicher|akku|storage)"
_DISCHARGE = _any(
    rf"""discharg entlad decharg ontlad descarg (from|aus|van)_(\w+_)?{_STORE}
    {_STORE}\w*_(to|out|output)>"""
)
_CHARGE = _any(
    rf"""charg <(be|ge|auf|op)?lad(en|ung) <carga <(to|in|into)_(\w+_)?{_STORE}
    {_STORE}\w*_(from|in|input)>"""
)
_QUALIFIER = _any(r"<((ex|in)[ck]l\w*|without|with|ohne|mit|non|before|after|hors|sans|zonder)_\w+")
FUEL = _any(
    r"""(?<!british_)<gas(verbr\w*|zahler|meter|stand)?> <(erd|aard)gas <gaz> <therms?> <[cm]cf>
    <m3> <water(?!_?(heat|pump|st|r|lane))> <water(meter|verbruik) <wasser(verbrauch|zahler)?>
    <eau> fernwarme district_heat"""
)
CALORIFIC = _any("calori brennwert")
ELECTRIC = _any("ele[ck]tri <elec> <strom <stroom <el>")
# Columns and rows that hold something else, even in kWh.
_OTHER = _any(
    """reactiv reattiv reaktiv <blind(?!s) <biern ^(?!.*<kwh>).*<k?va(rh?|h)?> apparent inductiv
    induktiv kapazit capacitiv <wind(speed)?> self_?consum self_use autoconsum eigenverbrauch
    eigendeckung direktverbrauch from_(solar|pv) (solar|pv)_to_(home|house|load) batter powerwall
    <soc> <charged discharg component marginal_cost
    <max(im[a-z]+)?> (?<![0-9]_)<min(im[a-z]+)?> peak_demand clear_?sky (?<!incl_)<loss(es)?>
    congestion <dc> <costs?> kosten> calori compensation <obis_other forecast prognos"""
)
# And these, unless they have a unit of power, energy or price.
_LIKELY_OTHER = _any(
    """<couts?> <coste?> <costo> <importe> <importo> amount_due betrag bedrag montant kostnad koszt
    <fee> charges <tax <bill(s|ing)?> volt> voltage spannung tension <amps?> ampere <current>
    <factor> frequen temp> temperat lampotila humid <seq> ^index$ <unnamed <row>
    <lat(itude)?> <lon(gitude)?> post_?code <zip> zenith percent <pct> <ratio> <id>"""
)
REMARK = _any(
    """status statut <estado <stato> geschat <tou> <dst> <repeated qualit kvalit <laatu flag estimat
    validat <notes?> comment remark bemerk opmerk omschrijving <description> address adres <metodo>
    obtencion <source> uncert currency <tari[ef]f?> <plan> <rate> <missing>"""
)
VALUE = _any(
    """value valeur <valor wert waarde <varde <verdi <vaerdi <arvo wartosc hodnota volum quantit
    menge maengde <maara energ <power> leistung puissance vermogen potenc potenz effekt <reading
    ele[ck]tri <strom> <stroom> stand> <amount>"""
)
POWER = _any("<power> leistung puissance vermogen potenc potenz effekt <teho> <moc> <demand>")
DIRECTION = _any("direction richtung richting <sens> <flow>")
UNIT = _any("<units?> <uom> einheit> eenheid unidad <unite> enhe[td] yksikko jednot?s?k")
LABEL = _any(
    """type> <typ> <tipo> register channel kanal <canal categor <obis suffix <variable> <measure
    <quantity> entity rodzaj grandeur circuit appliance ^device <sensor <phase> commodity <fuel
    sparte"""
)
_FORMS: dict[Form, re.Pattern[str]] = {
    "device": _any(
        """circuit fridge refrigerat freezer dryer washer washing <oven <stove <range> microwave
        <pool> <spa> <hvac> <a_?c(?=_k?wh?$|$) air_?con cooling heating heater heat_?pump warmepumpe
        warmtepomp furnace boiler <pump> <light(s|ing)> <ev> <evse> charger wallbox garage kitchen
        <(bed|bath)?room> office laundry <plugs?> outlet socket <tv> appliance submeter sub_meter"""
    ),
    "leg": _any(
        r"""<mains?_?[abc123]> <l[123]> <(ph(ase?|s)?|fase|leg)_?[abc123]> ^[abc]_(total_)?act>
        <(inverter|wechselrichter|string|mppt|array|pv)_?\d\d?>"""
    ),
    "part": _any(
        """peak> shoulder controlled <day> <night> <dag> <nacht> <tag> <jour> <nuit> <[hn]t> <h[pc]>
        <[tfp][1-6]> (tariff?|tarief|rate|tier)_?[1-6] <dal> normaal <normal_tarif <low> <high>
        pleines creuses punta valle llano <laag <hoog tarief niedertarif hochtarif <cl[12]?>
        <billed>"""
    ),
    "whole": _any("total <sum> <summe gesamt <totaal <mains?> whole_(home|house) aggregate"),
}
_OF_A_DAY = _any("(this|per|pro|par)_(day|tag|dag|jour) (day|tag|dag)_(total|sum)")
_HOME = re.compile(
    r"\b(home|house(hold)?|site|build(ing)?|dwelling|premises?|customer|consumer|client|flat|hh?"
    r"|apartment|account|user|haus(halt)?|kunde|woning) ?(\d+|[a-z]\b)(?<!\bh[a-z])(?<!\bhh[a-z])"
)
CIRCUIT = _any(r"<(ch(annel)?|kanal|ct|reg(ister)?|breaker|input|port|sensor)_?\d")
SUFFIX = re.compile(r"\b([EB])[1-9]\b")
CHANNEL = _any("^(channel|kanal|canal|register|circuit|phase|device)(_?(id|no|number))?$")
COUNTER = _any("^(index|row|seq|unnamed)>")
ARRAY = _any("^(array|system|pv|generator|installed)_(size|capacity)|^array_kwp?$|^kwp$")
ASIDE = _any(
    """^(name|address|rate|plan|tariff?|price_plan|customer|account|note|disclaimer|date|exported|generated|created)>"""
)
DURATION = _any("duration <dauer <duree interval_?length ^pas$ <resolu")
ZONE = _any(
    "time_?zone zeitzone tijdzone fuseau <(times?|timestamps?|dates|hours)_(are|is|in)> <dates>"
)
CUMULATIVE = _any("cumul kumul total reading <index stand> register lectura lettura lifetime today")
# In order of preference, where a table has several.
IDS = (
    _any("^(home|house(hold)?|site|building|dwelling|premises?)(_?(id|no|number|name))?$"),
    _any(
        """<nmi> <mp[ra]n> <mpxn> <esi_?id <ean> <cups> <pod> <prm> <pdl> <cpe> <ppe> <gsrn> lclid
        data_?id za(e)?hlpunkt messlokation marktlokation malepunkt metering_?point usage_?point
        service_?point anlaggning kayttopaikka mittauspiste meter_?point punktu_poboru"""
    ),
    _any("^(id|node|node_id|location|region|region_?id|settlement_?point|price_?area)$"),
    _any(
        _numbered("meter|customer|consumer|cliente?|account|kunden?|klant|za(e)?hler|compteur")
        + _numbered("contador|system|user|service|member|participant|producer|plant")
    ),
    _any("^(name|zone)$"),
)

TIME = _any(
    """time <date(?!n) date> datum <dato> <data> <fecha <hor[ao] heure <ora> <orario zeit <tijd
    <tid> tidpunkt tidspunkt <aika paiva <czas <cas> <idopont <day> <tag> <dag> <jour> <dia>
    <giorno <dzien <period <interval <mtu> <stamp <epoch <unix <ts> <dt> <utc> <local_ <hour <hr>
    ^h[he]$ <year> <month> <stunde <uur> <monat> <mois> <mes> <jahr> <start <end> <from> <until>
    <von> <bis> <van> <debut> <fin> <fra> <fran> <beginn <ende> yyyy jjjj aaaa <moment>
    last_(changed|updated) дата время"""
)
START = _any(
    """start <begin <from> <von> <ab> <van> <debut <inici <inizio <desde> <fran?> <alk[au] <od>"""
)
END = _any(
    """<end(e|ing)?> endtime enddate endzeit <to> <until> <bis> <tot> <eind <fine?> <hasta> <till?>
    <slut loppu <do> <he>"""
)
STATE_CHANGED = _any("^last_(changed|updated|reported)>")
NOT_THE_TIME = _any("revis creat updat modif publish <version insert export download")
TOTAL = _any("total <sum gesamt <totaal subtotal average")
PARTS_OF_TIME = {
    "year": _any("^(year|yr|yyyy|jahr|annee|an|ano|anno|jaar|ar|vuosi|rok)$"),
    "month": _any("^(month|mo|mm|monat|mois|mes|mese|maand|manad|maned|kuukausi|miesiac)$"),
    "day": _any("^(day|dy|dd|tag|jour|dia|giorno|dag|paiva|dzien)$"),
    "day of year": _any("^(doy|day_of_(the_)?year|julian_day)$"),
    "minute": _any("^(minutes?|minuto|minuut|min|mi|mn)$"),
    "zone": _any("^(time_?zone|tz|utc_offset|zeitzone|fuseau(_horaire)?)$"),
}
HOUR = _any("<hour <hr> <he> ^hh$ stunde heure <hora> <ora> <uur> timme tunti godzin hodin")
PERIOD = _any("<period settlement_?period <interval> <slot> quart viertel kwartier <hh> ^time$")


def series_quantity(measured: Measured) -> Quantity:
    """A net flow is an import with both signs, and a battery's flows are all one quantity."""
    match measured:
        case "net":
            return "import"
        case "charge" | "discharge":
            return "battery"
        case _:
            return measured


def tidy(cell: str) -> str:
    """A cell without the padding and the text guards that exports and spreadsheets add."""
    if cell.isascii() and '"' not in cell and "'" not in cell:
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff")
    guarded = re.fullmatch(r"""=?"(.*)"|'(\d+)'?""", cell)
    return (guarded[1] or guarded[2] or "").strip() if guarded else cell


def _obis_words(code: re.Match[str]) -> str:
    """1.8.2 is import under tariff 2. The codes that are not active energy keep their numbers."""
    what, how, tariff = code.groups()
    if what not in ("1", "2") or how not in ("5", "7", "8", "9", "29"):
        return f" obis other {what} {how} {tariff} "
    return f" obis {what} {how} " + ("total " if tariff == "0" else f"tariff {tariff} ")


@lru_cache(4096)
def fold(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:300])
    text = _BARE_OBIS.sub(_obis_words, OBIS.sub(_obis_words, text))
    text = re.sub(r"\b[AP]\+|\+[AP]\b", " obis 1 ", text)
    text = re.sub(r"\b[AP]-(?!\w)|(?<!\w)-[AP]\b", " obis 2 ", text)
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


@lru_cache(4096)
def battery_flow(text: str) -> BatteryFlow | None:
    """Which way a home battery's power flows, if the text names that; `battery` is either way."""
    folded = _QUALIFIER.sub("", fold(text))
    if _NO_FLOW.search(folded) or "%" in text or not _BATTERY.search(folded):
        return None
    if _DISCHARGE.search(folded):
        return "discharge"
    return "charge" if _CHARGE.search(folded) else "battery" if find_unit(text) else None


@lru_cache(4096)
def quantity(text: str) -> Measured | None:
    if flow := battery_flow(text):
        return flow
    if short := _SHORT.fullmatch(fold(text)):
        return _SHORT_FLOWS[short[1]]
    folded = _QUALIFIER.sub("", fold(text))  # "usage excluding solar" is usage
    found = next((name for name, words in _QUANTITIES if words.search(folded)), None)
    if found in ("carbon", "price", "irradiance"):
        return found
    taken, given = _FROM_GRID.search(folded), _TO_GRID.search(folded)
    if not (taken or given):  # "received from the grid" is import, though "received" is export
        taken, given = _IMPORT.search(folded), _EXPORT.search(folded)
    return "net" if taken and given else "import" if taken else "export" if given else found


def price_side(name: str) -> Literal["import", "export"] | None:
    """Whether a column of prices is named for buying or for selling."""
    folded = fold(name)
    if _EXPORT.search(folded) or re.search(r"\bsell", folded):
        return "export"
    return "import" if _IMPORT.search(folded) or re.search(r"\bbuy", folded) else None


@lru_cache(4096)
def form(text: str) -> Form:
    folded = _OF_A_DAY.sub("", fold(text))
    return next((name for name, words in _FORMS.items() if words.search(folded)), "plain")


def is_time(name: str) -> bool:
    folded = fold(name)
    timed = len(folded) < 50 and TIME.search(folded) and not TOTAL.search(folded)
    return bool(timed) and not find_unit(name)


def is_only_unit(cell: str) -> bool:
    watts = r"(kilo|mega|k|m)? ?(watts?|w|va?r?) ?(hours?|stunden?|heures?|uur|hs?)?"
    return bool(re.fullmatch(rf"(in )?(\w{{1,3}} )?{watts}( m2| kwp?)?|c|a|m3|eur", fold(cell)))


def has_unit_or_quantity(text: str) -> bool:
    return bool(find_unit(text) or quantity(text))


def is_other(text: str) -> bool:
    """Whether a header or a label names something that is not read, such as a cost."""
    unit, folded = find_unit(text), fold(text)
    if (unit and unit.of == "carbon") or battery_flow(text):
        return False
    if _OTHER.search(folded) or (FUEL.search(folded) and not ELECTRIC.search(folded)):
        return True
    foreign = has_other_unit(text) and quantity(text) != "price"
    return unit is None and (foreign or bool(_LIKELY_OTHER.search(folded)))


@lru_cache(256)
def quantity_of_whole(title: str) -> Measured | None:
    """In the name of a file or a table, "export" is mostly what was done to the data."""
    alone = r"((grid|energy|solar|electricity) )?(ex|im)ports?( ((to|from) grid|energy|k?wh?))*"
    folded = fold(title)
    if not re.fullmatch(alone, folded):
        folded = re.sub(r"\w*export\w*|\bimported\b|\bgenerated\b", "", folded)
    return None if battery_flow(folded) else quantity(folded)


def is_home(name: str) -> bool:
    """Whether a name is like `home_3` or `House B`, and names nothing within the home."""
    return bool(_HOME.search(fold(name))) and form(name) == "plain"


def declared_unit(text: str) -> Unit | None:
    """The unit of a table, from a line about it. `5 kW` and `0.2 $/kWh` are figures instead."""
    return None if _FIGURE.search(text) else find_unit(text)


def without_unit(name: str) -> str:
    """`Home 3` of `Home 3 (kWh)`."""
    found = re.fullmatch(r"(.+?)\s*[(\[\uff08]([^(\[]*)[)\]\uff09]", name)
    return found[1] if found and find_unit(found[2]) else name


def owner(name: str) -> str:
    """Whose column it is: `home_3` of `home_3_load_kw`, and nobody's of `load_kw`."""
    said = (
        "load|consumption|usage|pv|solar|generation|import|export|grid|net|power|energy|value|price"
    )
    kept = re.sub(rf"(?i)(?<![^\W_])({said}|[km]?wh?|per|kwp)(?![^\W_])|[\[\]()/]", "", name)
    return kept.strip(" _-.:,")
