"""What the words of a header mean, in the main European languages.

Patterns match folded text: lower case, no accents, words one space apart. A pattern matches
anywhere, as compounds need, unless `<` and `>` tie it to the start and end of a word.
"""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from firmsun.readers.units import find_unit

Measured = Literal["load", "import", "export", "net", "pv", "irradiance", "price", "carbon"]
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d"})


def _any(patterns: str) -> re.Pattern[str]:
    either = "|".join(patterns.split()).replace("_", " ")
    return re.compile(re.sub(r"(?<!\?)<|>", r"\\b", either))


def _numbered(things: str) -> str:
    return f"^({things})_?(id|nr|no|num|number|nummer|numero|serial(_number)?|name)?$ "


# The first that matches wins: "surplus generation" is export, and "consumed from grid" import.
_QUANTITIES: dict[Measured, re.Pattern[str]] = {
    "carbon": _any("carbon <co2 emission"),
    "price": _any(
        "price preis <prix prijs precio prezzo <preco> <pris> spotpris hinta <cena <lb?mp>"
    ),
    "irradiance": _any("irradia <[gd]hi> <dni> <poa> strahlung rayonnement straling radiation"),
    "export": _any(
        """export feed_?in <fed> surplus to_(the_)?grid received <returned <sold> <reverse einspeis
        eingespeist rucklief uberschuss inject injec[ac] teruglever <vertid exced immess immission
        inmatning <oddan <dodavk myynti <salg <obis_2> <as_kwh> grid_out> outflow vorku_antud
        invoeding <uttak_til retour <abgabe <verkauf"""
    ),
    "pv": _any(
        """<pv solar <solaire generat generac <gerac produ[ckt] produz produccion erzeug ertrag
        opwek tuotanto <vyrob photovolt fotovolt yield inverter wechselrichter <ac_power"""
    ),
    "import": _any(
        """import from_(the_)?grid grid_(consum|use|usage|in>) delivered offtake purchas <bought
        <forward bezug bezogen afname <levering soutir prelev preliev uttag <pob[oó]r <pobran <odber
        <osto <obis_1> <ae_kwh> inflow <achat acquist <compra"""
    ),
    "net": _any("<net> <netto> <grid> saldo"),
    "load": _any(
        """<load consum consom <conso> usage <use> <used> demand verbrauch <last(gang|profil)?>
        verbruik forbru[kg] forbrukning anvandning kulutus zuzycie spotreb fogyaszt <carga> <charge>
        <cons> tarbi ^(home|house)_k?wh?$ потреблен κατανάλωσ"""
    ),
}
QUANTITIES = tuple(_QUANTITIES)
# Columns and rows that hold something else, even in kWh.
_OTHER = _any(
    """reactiv reattiv reaktiv blind <biern ^(?!.*<kwh>).*<k?va(rh?|h)?> apparent induct indukt
    kapazit capacitiv <wind <gas <gaz> <therms?> <m3> self_?consum self_use autoconsum
    eigenverbrauch eigendeckung batter <soc> <charged discharg <max (?<![0-9]_)<min(im[a-z]+)?>
    peak_demand clear_?sky <loss(es)?> congestion <dc> <costs?> kosten"""
)
# And these, unless they have a unit of power, energy or price.
_LIKELY_OTHER = _any(
    """<couts?> <coste?> <costo> <importe> <importo> amount_due betrag bedrag montant kostnad koszt
    <fee> charges <tax <bill(s|ing)?> volt> voltage spannung tension <amps?> ampere <current>
    <factor> frequen temp> temperat lampotila humid <water> <seq> ^index$ <unnamed <row>
    <lat(itude)?> <lon(gitude)?> post_?code <zip> zenith percent <pct> <ratio> <id>"""
)
REMARK = _any(
    """status statut <estado <stato> geschat <tou> <dst> <repeated qualit kvalit <laatu flag estimat
    validat <notes?> comment remark bemerk opmerk omschrijving <description> address adres <metodo>
    obtencion <source> uncert currency tarif <plan> <rate> <missing>"""
)
VALUE = _any(
    """value valeur <valor wert waarde <varde <verdi <vaerdi <arvo wartosc hodnota volum quantit
    menge maengde <maara energ <power> leistung puissance vermogen potenc potenz effekt <reading"""
)
LABEL = _any(
    """type> <typ> <tipo> register channel kanal <canal direction richtung richting <sens> categor
    <flow> <obis suffix <variable> <measure <quantity> entity rodzaj grandeur <unit <uom> einheit
    eenheid unidad enhe[td] yksikko jednot?s?k"""
)
_PART = _any(
    """peak> shoulder controlled <day> <night> <dag> <nacht> <tag> <jour> <nuit> <[hn]t> <h[pc]>
    <[tfp][1-6]> tariff?_?[1-6] <dal> normaal <low> <high> <part> pleines creuses punta valle llano
    <l[123]> <phase> <laag <hoog tarief niedertarif hochtarif <cl[12]?> <billed>"""
)
CHANNEL = _any("^(channel|kanal|canal|register)(_?(id|no|number))?$")
COUNTER = _any("^(index|row|seq|unnamed)>")
ARRAY = _any("^(array|system|pv|generator|installed)_(size|capacity)|^array_kwp?$|^kwp$")
ASIDE = _any(
    """^(name|address|rate|plan|tariff?|price_plan|customer|account|note|disclaimer|date|exported|generated|created)>"""
)
DURATION = _any("duration <dauer <duree interval_?length ^pas$ <resolu")
REGISTER = _any("cumul kumul <reading <index stand> lectura lettura lifetime")
ZONE = _any("time_?zone zeitzone tijdzone fuseau <(times|timestamps|dates|hours)>")
CUMULATIVE = _any("cumul kumul total reading <index stand> register lectura lettura lifetime")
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
        _numbered(
            "meter|customer|consumer|cliente?|account|kunden?|klant|za(e)?hler|compteur|device"
        )
        + _numbered("contador|system|user|service|member|participant|producer|plant")
    ),
    _any("^(name|zone)$"),
)

TIME = _any(
    """time <date date> datum <dato> <data> <fecha <hor[ao] heure <ora> <orario zeit <tijd <tid>
    tidpunkt tidspunkt <aika paiva <czas <cas> <idopont <day> <tag> <dag> <jour> <dia> <giorno
    <dzien <period <interval <mtu> <stamp <epoch <unix <ts> <dt> <utc> <local_ <hour <year> <month>
    <stunde <uur> <monat> <mois> <mes> <jahr> <start <end> <from> <until> <von> <bis> <van> <debut>
    <fin> <fra> <fran> <beginn <ende> дата время"""
)
START = _any(
    """start <begin <from> <von> <ab> <van> <debut <inici <inizio <desde> <fran?> <alk[au] <od>"""
)
END = _any(
    """<end(e|ing)?> endtime enddate endzeit <to> <until> <bis> <tot> <eind <fine?> <hasta> <till?>
    <slut loppu <do> <he>"""
)
NOT_THE_TIME = _any("revis creat updat modif publish <version insert export download")
TOTAL = _any("total <sum gesamt <totaal subtotal average")
PARTS_OF_TIME = {
    "year": _any("^(year|yr|yyyy|jahr|annee|an|ano|anno|jaar|ar|vuosi|rok)$"),
    "month": _any("^(month|mo|mm|monat|mois|mes|mese|maand|manad|maned|kuukausi|miesiac)$"),
    "day": _any("^(day|dy|dd|tag|jour|dia|giorno|dag|paiva|dzien)$"),
    "minute": _any("^(minutes?|minuto|minuut|min)$"),
    "zone": _any("^(time_?zone|tz|utc_offset|zeitzone|fuseau(_horaire)?)$"),
}
HOUR = _any("<hour <hr> <he> stunde heure <hora> <ora> <uur> timme tunti godzin hodin")
PERIOD = _any("<period settlement_?period <interval> <slot> quart viertel kwartier <hh> ^time$")


def tidy(cell: str) -> str:
    """A cell without the padding and the text guards that exports and spreadsheets add."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff")
    guarded = re.fullmatch(r"""=?"(.*)"|'(\d+)'?""", cell)
    return (guarded[1] or guarded[2] or "").strip() if guarded else cell


@lru_cache(4096)
def fold(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:300])
    text = re.sub(r"(?<![\d.])([12])\.(?:8|9|29)\.\d", r" obis \1 ", text)
    text = re.sub(r"\bA\+|\+A\b", " obis 1 ", re.sub(r"\bA-(?!\w)|(?<!\w)-A\b", " obis 2 ", text))
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


def quantity(text: str) -> Measured | None:
    folded = fold(text)
    return next((name for name, words in _QUANTITIES.items() if words.search(folded)), None)


def is_time(name: str) -> bool:
    folded = fold(name)
    return len(folded) < 50 and bool(TIME.search(folded)) and not TOTAL.search(folded)


def is_only_unit(cell: str) -> bool:
    return bool(re.fullmatch(r"(in )?(\w{1,3} )?[km]?(w|va?r?)h?( m2| kwp?)?|c|a", fold(cell)))


def has_unit_or_quantity(text: str) -> bool:
    return bool(find_unit(text) or quantity(text))


def is_other(text: str) -> bool:
    """Whether a header or a label names something that is not read, such as a cost."""
    unit = find_unit(text)
    if unit is None:
        return "%" in text or bool(_OTHER.search(fold(text)) or _LIKELY_OTHER.search(fold(text)))
    return bool(_OTHER.search(fold(text))) and unit.of != "carbon"


def quantity_of_whole(title: str) -> Measured | None:
    """In the name of a file or a table, "export" is mostly what was done to the data."""
    folded = fold(title)
    if not re.search(
        r"^((grid|energy|solar|electricity) )?exports?( (to grid|energy|k?wh?))*$", folded
    ):
        folded = re.sub(r"\w*export\w*", "", folded)
    return quantity(folded)


def is_part(text: str) -> bool:
    return bool(_PART.search(fold(text)))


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
    return kept.strip(" _-.:")
