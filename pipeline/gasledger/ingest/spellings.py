"""What headers are called in English, German, French and Spanish, from the second reading edition on."""

import re
import unicodedata

from gasledger.station.channels import CHANNELS, Channel, find_channel, fold_name
from gasledger.station.units import PressureKind

_CHANNEL_NAMES = {
    "flow": "uncorrected flow|uncorrected flow rate|line flow|durchfluss|betriebsdurchfluss|volumenstrom|"
    "betriebsvolumenstrom|betriebsbelastung|débit|débit brut|débit volumique|débit réel|caudal|caudal bruto|"
    "caudal volumétrico|caudal real|caudal sin corregir|caudal no corregido|flujo|"
    "volumetric flow|volumetric flow rate|gross flow|gasdurchfluss|durchflussrate|durchflussmenge|volumendurchfluss|"
    "durchfluss betrieb|volumenstrom betrieb|débit non corrigé|débit volumétrique|caudal actual|caudal de línea|"
    "flujo volumétrico",
    "standard_flow": "standard flow rate|std flow|std flow rate|standard volume flow|base flow|base flow rate|"
    "corrected flow|corrected flow rate|normal flow|normdurchfluss|normvolumenstrom|normbelastung|débit normal|"
    "débit corrigé|débit converti|débit de base|débit standard|caudal normal|caudal corregido|caudal convertido|"
    "caudal estándar|caudal base|standard volume flow rate|normalised flow|normalized flow|qn|débit normalisé|"
    "caudal normalizado|flujo corregido|flujo estándar",
    "mass_flow": "mass flow rate|mass rate|massenstrom|massedurchfluss|massendurchfluss|débit massique|caudal másico|"
    "flujo másico|massenfluss|massefluss",
    "volume": "actual volume|uncorrected volume|flowing volume|line volume|volumen|betriebsvolumen|betriebsmenge|"
    "volume brut|volume réel|volumen bruto|volumen sin corregir|volumen no corregido|gross volume|"
    "volume non corrigé",
    "standard_volume": "std volume|base volume|corrected volume|normal volume|normvolumen|normmenge|volume corrigé|"
    "volume converti|volume de base|volume normal|volume standard|volumen corregido|volumen convertido|"
    "volumen normal|volumen estándar|volumen base",
    "mass": "masse|masa",
    "counter": "meter reading|meter index|uncorrected counter|zählerstand|zählwerk|betriebszählerstand|"
    "zählerstand betriebsvolumen|zählerstand vb|compteur|index brut|index compteur|totalisateur|contador|totalizador|"
    "lectura del contador|contador bruto",
    "standard_counter": "corrected counter|normzählerstand|zählerstand normvolumen|zählerstand vn|index corrigé|"
    "index converti|compteur corrigé|contador corregido|totalizador corregido",
    "pulses": "pulse count|impulse|impulsions|pulsos|impulsos",
    "pulse_counter": "pulse total|pulse totaliser|pulse totalizer|impulszähler|compteur d'impulsions|"
    "contador de pulsos",
    "pulse_frequency": "pulse rate|impulsfrequenz",
    "flow_time": "flowing time|flow duration|time on flow|durchflusszeit|fließzeit|temps d'écoulement|"
    "durée d'écoulement|tiempo de flujo",
    "extension": "flow extension",
    "differential_pressure": "diff|differential|diff press|differenzdruck|wirkdruck|pression différentielle|"
    "presión diferencial",
    "pressure": "static|static press|flowing pressure|druck|betriebsdruck|gasdruck|pression|pression gaz|"
    "pression du gaz|pression de service|presión|presión del gas|presión de línea|presión estática",
    "temperature": "flowing temperature|flowing temp|flow temp|temperatur|betriebstemperatur|gastemperatur|"
    "température|température gaz|température du gaz|temperatura|temperatura del gas",
    "density": "dichte|betriebsdichte|masse volumique|densidad",
    "status": "störung|alarme|alarma|état|estado",
    "barometric_pressure": "luftdruck|pression atmosphérique|presión atmosférica",
    "standard_density": "normdichte|masse volumique normale|densidad normal",
    "gross_calorific_value": "heating value|calorific value|brennwert|pcs|pouvoir calorifique supérieur|"
    "poder calorífico superior",
    "relative_density": "gravity|relative dichte|dichteverhältnis|densité relative|densidad relativa",
    "methane": "methan|méthane|metano",
    "ethane": "ethan|éthane|etano",
    "propane": "propan|propano",
    "n_butane": "n-butan|n-butano",
    "isobutane": "i-butan|isobutan|i-butano|isobutano",
    "n_pentane": "n-pentan|n-pentano",
    "isopentane": "i-pentan|isopentan|i-pentano|isopentano",
    "n_hexane": "n-hexan|n-hexano",
    "nitrogen": "stickstoff|azote|nitrógeno",
    "carbon_dioxide": "kohlendioxid|kohlenstoffdioxid|dioxyde de carbone|dióxido de carbono",
    "hydrogen": "wasserstoff|hydrogène|hidrógeno",
    "oxygen": "sauerstoff|oxygène|oxígeno",
}
_PRESSURE_NAMES: dict[PressureKind, str] = {
    "absolute": "absolutdruck|druck absolut|pression absolue|presión absoluta",
    "gauge": "überdruck|relativdruck|pression relative|pression effective|presión relativa|presión manométrica",
}
_ROLE_NAMES = {
    "time": "datum/uhrzeit|datum uhrzeit|datum und uhrzeit|datum/zeit|datum zeit|zeitpunkt|horodatage|horodate|"
    "date/heure|date heure|date et heure|fecha/hora|fecha hora|fecha y hora|marca de tiempo",
    "date": "fecha|jour|día|delivery day|delivery date|billing day|operating day|liefertag",
    "gas_day": "gas day|gas date|contract day|flow day|flow date|production day|production date|gastag|journée gazière|"
    "jour gazier|journée gaz|día de gas|día gas|día gasista|jour gaz|fecha gas|gas flow day|"
    "gas flow date|gas day date|contract date|gaswirtschaftstag|gasdag|giorno gas",
    "hour": "hour|hr|hour no|hour nr|hour number|hour #|hour of day|hour index|gas hour|stunde|stunde nr|stundennummer|"
    "gasstunde|heure|heures|numéro d'heure|hora|número de hora|hour num|hour of gas day|contract hour|std|stundenindex|"
    "n° heure|n° hora|nº hora|rang horaire|uur|ora",
    "run": "messschiene|messstrecke|tags.run",
    "tag": "messgröße|grandeur",
    "value": "tag value|messwert|valeur|valor",
    "unit": "unité|unidad|tags.unit",
    "quality": "qualität|qualité|calidad|tags.quality|quality code|data quality|opc quality|valid|is valid|"
    "validity|gültig|validité|validez",
}
# Words that may stand beside `start` or `end`, also joined to them as in `Intervallende`.
_FILLER = (
    "(?:time|date|stamp|period[eo]?n?|interval(?:le|o|l)?s?|hour|record|reading|log|valid|flow|usage|measurement|local|"
    "read|sample|averaging|settlement|delivery|archive|gas|hr|gultig|ables|horodate|pas|tijd|tid|data|"
    "utc|gmt|epoch|unix|zeit(?:punkt|raum|stempel)?|uhrzeit|datum|stunden?|mess(?:ung)?|heure|horodatage|mesure|hora|"
    "fecha|medicion|время|дата|час|периода|інтервалу|интервала|періоду){0,4}"
)
_SMALL_WORDS = {
    *[
        "of",
        "the",
        "at",
        "and",
        "und",
        "et",
        "y",
        "der",
        "des",
        "de",
        "del",
        "du",
        "la",
        "l",
        "d",
        "t",
        "ts",
        "dt",
        "s",
        "ms",
    ]
}
_EDGES = {
    "start": "start(?:ing|ed|s)?|begin(?:ning|n|s)?|from|von|ab|anfangs?|debut|inici(?:o|al)|desde|начал[оа]|початок|"
    "since|comienzo|inizio",
    "end": "end(?:ing|ed|e|s)?|to|until|stop|bis|fin(?:al)?|hasta|конец|окончани[ея]|кінець|закінчення|"
    "till|through|thru|finish(?:ed)?|clos(?:e|ing)|eo[pi]|jusqua?|termino|finalizacion|cierre|einde?|fi[nm]e?|slut",
}
# Too short to mean an end on their own.
_EDGES_IN_PAIRS = {"start": ("de", "du", "van", "open"), "end": ("a", "au", "tot")}
MEAN = "avg|average|mean|mittel(?:wert)?|mittlerer?|moy(?:en|enne)?|medi[ao]|promedio|ø"
_NEUTRAL = "tot|hourly|daily|horaire|horari[oa]|measured|mesurée?|medid[oa]|instantan(?:eous|ée?)|instantáne[oa]"
_STATISTIC = re.compile(
    rf"(?i)(?<![^\W_])(?:{MEAN}|{_NEUTRAL}|(?:d[eu]l? )?ga[sz])(?![^\W_])\.?|"
    r"(?-i:^Avg(?=[A-Z])|(?<=[a-z])Avg$)|\s[ie]n$"
)

speaks_of_a_mean = re.compile(rf"(?<![^\W_])(?:{MEAN})(?![^\W_])|(?-i:[a-z]Avg|^Avg[A-Z])", re.IGNORECASE).search
speaks_of_a_period = re.compile(
    r"(?i)p[eé]r[ií]od|interval|zeitraum|(?<![^\W_])(?:end|ending|ende|fin)(?![^\W_])|(?-i:[a-z]End)"
).search
speaks_of_an_end = re.compile(
    r"(?i)(?:hour|period|interval)[ -]end|end of (?:\w+ ){0,2}(?:hour|period|interval)|"
    r"stamp\D{0,20}\bend\b(?!\W*\d)|"
    r"(?:stunden|perioden|intervall)ende|ende de[rs] (?:stunde|\w*periode|\w*intervall)|"
    r"fin d(?:e |e la |e l'|'|u )(?:p[eé]riode|pas|intervalle|heure)|"
    r"fin(?:al)? del? (?:la )?(?:per[ií]odo|intervalo|hora)"
).search
speaks_of_records = re.compile(
    r"(?i)\b(?:averages?|averaged|means|moyennes?|promedios?|hourly (?:archive|record|log)s?)\b|"
    r"mittelwert|stundenarchiv"
).search
may_number_hours = re.compile(r"(?i)h|p[eé]r[ií]od[eo]?|interval(?:l|le|o)?|position").fullmatch


def plain(name: str) -> str:
    """A name as it is matched: without accents, in whichever way an umlaut is written.

    >>> plain("Zählerstand"), plain("ZAEHLERSTAND"), plain("Durée d’écoulement")
    ('zahlerstand', 'zahlerstand', 'dureedecoulement')
    """
    bare = re.sub(r"[\u0300-\u036f'’()]", "", unicodedata.normalize("NFKD", fold_name(name)))
    return re.sub("(?<=[aou])e", "", bare)


def _key(name: str) -> str:
    return plain(_STATISTIC.sub("", name))


_CHANNELS = {_key(name): CHANNELS[key] for key, names in _CHANNEL_NAMES.items() for name in names.split("|")}
_KINDS = {_key(name): kind for kind, names in _PRESSURE_NAMES.items() for name in names.split("|")}
_ROLES = {plain(name): role for role, names in _ROLE_NAMES.items() for name in names.split("|")}


def channel_named(name: str, edition: int) -> Channel | None:
    """
    >>> [channel_named(name, 2).name for name in ("Débit corrigé", "Avg DP", "Flow_Avg", "Überdruck")]
    ['standard_flow', 'differential_pressure', 'flow', 'pressure']
    """
    if (channel := find_channel(name, edition)) or edition == 1:
        return channel
    bare = _STATISTIC.sub("", name)
    channel = CHANNELS["pressure"] if plain(bare) in _KINDS else find_channel(bare) or _CHANNELS.get(plain(bare))
    # A gas alarm is no alarm of the meter.
    return None if bare != name and channel == CHANNELS["status"] else channel


def kind_named(name: str) -> PressureKind | None:
    return _KINDS.get(_key(name))


def role_named(name: str) -> str | None:
    return _ROLES.get(plain(name)) or edge_named(name)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name[:60]))
    return [plain(word) for word in re.findall(r"[^\W_]+", spaced)]


def edge_within(name: str) -> str | None:
    """The end of a period that a name mentions among any other words.

    >>> [edge_within(name) for name in ("Batch start", "Au", "Start to end", "Backend")]
    ['start', 'end', None, None]
    """
    words = _words(name)
    found = [
        edge
        for edge, own in _EDGES.items()
        if "".join(words) in _EDGES_IN_PAIRS[edge] or any(re.fullmatch(own, word) for word in words)
    ]
    return found[0] if len(found) == 1 else None


def edge_named(name: str) -> str | None:
    """The end of a period that a name stands for.

    >>> [edge_named(name) for name in ("End time", "interval_start_utc", "Periodenende", "Date de début", "TOD")]
    ['end', 'start', 'end', 'start', None]
    """
    text = "".join(word for word in _words(name) if word not in _SMALL_WORDS)
    return next((edge for edge, own in _EDGES.items() if re.fullmatch(f"{_FILLER}(?:{own}){_FILLER}", text)), None)
