"""The words that surveys use for statuses and in headings, and the plain form in which text is compared with them.

The vocabularies have no letter case, accents or punctuation. Most give a line for each of English, French, Spanish,
Italian, German and Portuguese, in that order.
"""

import re
import unicodedata

from pdcontrol.files.numbers import StoredNumber
from pdcontrol.surveys.survey import DISEASED, HEALTHY, MISSING, PULLED, REPLANTED, UNRECORDED


def unaccented(text: str) -> str:
    """The text in lower case and without accents, so that Année and ANNEE are one word."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(character for character in decomposed if not unicodedata.combining(character))


def words_of(text: str) -> list[str]:
    """The words and numbers in a heading, which may be joined as in first_seen or FirstSeen."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[º°ª]", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", unaccented(spaced))


def vocabulary(*lines: str) -> tuple[str, ...]:
    """The words of all the lines, in order. Callers give a line for each language."""
    return tuple(word for line in lines for word in line.split())


def number_in(text: str) -> float | None:
    """The number that a cell holds, with a decimal point or comma; None if it holds anything else."""
    plain = text.removeprefix("'").replace(",", ".").replace("−", "-")
    if re.fullmatch(r"[+-]?(?:[0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[01]?[0-9])?", plain):
        return float(plain)
    return None


def count_in(text: str) -> float | None:
    """Like `number_in`, for a time. A spreadsheet may set off the thousands of a year: 2,021."""
    return float(text[0] + text[2:]) if is_a_marked_year(text) else number_in(text)


def is_a_marked_year(text: str) -> bool:
    """Whether a time is a year with a thousands mark."""
    return (
        not isinstance(text, StoredNumber) and re.fullmatch(r"1[.,'’\s]9[0-9]{2}|2[.,'’\s]0[0-9]{2}", text) is not None
    )


# The codes of statuses.

MEANINGS = {
    "healthy": HEALTHY,
    "diseased": DISEASED,
    "unrecorded": UNRECORDED,
    "missing": MISSING,
    "replanted": REPLANTED,
}
"""What a user can say that a code means."""

# An underscore stands for a space.
_CODES = {
    HEALTHY: vocabulary(
        ". o h n no false healthy negative neg clean ok asymptomatic absent no_symptoms not_infected uninfected never",
        "not_detected symptomless symptom_free",
        "non faux sain saine negatif asymptomatique ras sans_symptome sans_symptomes indemne",
        "falso sano sana negativo negativa asintomatico asintomatica sin_sintomas ausente",
        "assente senza_sintomi",
        "nein falsch gesund negativ symptomlos symptomfrei ohne_symptome",
        "nao sao sa sadio sadia saudavel assintomatico assintomatica sem_sintomas",
    ),
    DISEASED: vocabulary(
        "# d y yes true diseased infected symptomatic symptoms positive pos sick present detected eu ed im ih",
        "oui vrai malade infecte infectee positif symptomatique atteint atteinte contamine contaminee",
        "si verdadero enfermo enferma infectado infectada positivo positiva sintomatico sintomatica presente",
        "vero malato malata infetto infetta",
        "ja wahr krank infiziert befallen positiv symptomatisch erkrankt",
        "sim verdadeiro doente infetado infetada con_sintomas com_sintomas",
    ),
    UNRECORDED: vocabulary(
        "? na n/a #n/a nan null nd unknown unrecorded not_recorded not_surveyed",
        "inconnu non_note non_observe",
        "desconocido sin_dato sin_datos",
        "sconosciuto non_rilevato",
        "unbekannt nicht_erfasst",
        "desconhecido sem_dados",
    ),
    MISSING: vocabulary(
        "missing dead gap no_vine",
        "manquant manquante mort morte",
        "falta faltante marra muerto muerta",
        "mancante fallanza morto morta",
        "fehlt fehlend fehlstelle tot abgestorben",
        "falha em_falta",
    ),
    PULLED: vocabulary(
        "removed rogued pulled",
        "arrache arrachee",
        "arrancado arrancada",
        "estirpato estirpata",
        "gerodet entfernt",
        "removido removida",
    ),
    REPLANTED: vocabulary(
        "replanted replant re-planted replaced replacement new new_vine",
        "replante replantee complant complante complantee remplace remplacee",
        "replantado replantada repuesto repuesta reposicion reemplazado reemplazada",
        "reimpiantato reimpiantata ripiantato ripiantata reimpianto rimpiazzo sostituito sostituita",
        "nachgepflanzt nachpflanzung neu_gepflanzt ersetzt",
        "retancha replanta replantio substituido substituida",
    ),
}
KNOWN_CODES = {word.replace("_", " "): meaning for meaning, words in _CODES.items() for word in words} | {
    "": UNRECORDED
}
"""What each word means by itself."""

# The words for scores of 0, 1, 2 and 3.
_GRADES = (
    vocabulary("none aucun ninguno nessuno kein keine nenhum"),
    vocabulary("+ mild slight light low faible leger leve lieve leicht schwach ligeiro"),
    vocabulary("++ moderate medium moyen modere moderado moderato medio mittel"),
    vocabulary("+++ severe strong high heavy fort grave severo fuerte forte stark schwer"),
)
SCORES = {word: float(score) for score, words in enumerate(_GRADES) for word in words}
"""The score that each word for a severity stands for."""

# The headings of columns.

UNITS = {
    "years": vocabulary(
        "year years yr season vintage harvest",
        "annee annees an millesime campagne",
        "ano anos anio campana temporada",
        "anno anni annata",
        "jahr jahre jahrgang",
        "safra campanha",
    ),
    "months": vocabulary("month months mpi mois mes meses mese mesi monat monate"),
    "weeks": vocabulary(
        "week weeks wk wks wpi wai wap isoweek weekofyear",
        "semaine semaines semana semanas settimana settimane woche wochen kw kalenderwoche",
    ),
    "days": vocabulary(
        "day days doy dayofyear julian julianday dpi dai dap",
        "jour jours dia dias giorno giorni tag tage",
    ),
}
"""The words for each unit of time."""

UNIT_LETTERS = {"d": "days", "j": "days", "w": "weeks", "m": "months", "y": "years", "s": None, "v": None}
"""What a letter before a number counts, as in d30. S and V stand for a survey or a visit, and give no unit."""

GERMAN_ENDINGS = {"jahr": "years", "monat": "months", "woche": "weeks", "datum": "date"}
"""The role of a compound such as Boniturjahr."""

GERMAN_ROWS = vocabulary("reihe zeile rebzeile rebreihe reihen zeilen reihennummer zeilennummer reihennr zeilennr")
"""Beside one of these, Tag is a day."""

HEADINGS = UNITS | {
    "row": vocabulary(
        "row rowno rownumber rownum rowid vinerow",
        "rang rangee ligne",
        "fila hilera hilada linea lino surco",
        "filare riga",
        *GERMAN_ROWS,
        "linha fileira fiada bardo carreira",
        "r",
    ),
    "vine": vocabulary(
        "vine vineno vinenumber vinenum plant plantno plantnumber tree position pos place vineinrow positioninrow",
        "vineposition plantposition space vinespace",
        "cep pied souche plante emplacement",
        "cepa planta vid parra posicion",
        "ceppo pianta vite posizione",
        "stock rebstock rebe pflanze stocknummer stocknr",
        "videira pe posicao",
        "column col colonne columna colonna spalte coluna vineid",
    ),
    "bay": vocabulary("bay panel piquetee travee claro tramo campata stickellange"),
    "distance": vocabulary("distance metres meters distancia distanza abstand entfernung"),
    "x": vocabulary("x xm xcoord easting east utmx utme xutm utmeasting pointx este est rechtswert"),
    "y": vocabulary("y ym ycoord northing north utmy utmn yutm utmnorthing pointy norte nord hochwert"),
    "latitude": vocabulary("latitude lat latitud latitudine breite breitengrad"),
    "longitude": vocabulary("longitude lon long lng longitud longitudine lange laenge langengrad"),
    "date": vocabulary("date surveydate datetime timestamp fecha datum data"),
    "time": vocabulary(
        "t time survey round visit assessment census period occasion sampling evaluation",
        "temps passage releve periode",
        "tiempo muestreo visita evaluacion periodo",
        "tempo rilievo",
        "zeit termin boniturtermin",
        "levantamento avaliacao",
    ),
    "status": vocabulary(
        "status state diseased disease infected symptoms symptomatic symptom result health condition",
        "etat statut malade maladie symptome symptomes resultat presence",
        "estado enferma enfermo enfermedad sintoma sintomas resultado presencia",
        "stato malata malato malattia sintomo sintomi esito presenza",
        "zustand befund befall krank krankheit ergebnis",
        "doente doenca situacao presenca",
        "i",
    ),
    "severity": vocabulary(
        "severity score rating grade intensity sev dsi",
        "severite gravite intensite notation",
        "severidad gravedad intensidad grado puntuacion",
        "severita gravita intensita punteggio",
        "befallsstarke befallsstaerke boniturnote bonitur schweregrad",
        "severidade gravidade intensidade grau",
    ),
    "action": vocabulary("action management intervention operation accion azione intervento massnahme acao"),
}
"""Each role's headings, in order of preference."""

BLOCKS = vocabulary(
    "block field vineyard parcel plot site ranch farm orchard paddock sector section",
    "bloc parcelle ilot vignoble domaine secteur",
    "bloque parcela cuartel lote finca vinedo",
    "blocco vigneto appezzamento particella parcella campo settore",
    "parzelle schlag anlage weinberg flurstuck lage",
    "bloco talhao vinha vinhedo quinta setor",
)
"""The headings of a column that names a block."""

TELLING_WORDS = {
    "replanted": vocabulary(
        "replanted replant replanting replaced replante replantation complantation remplace remplacement",
        "replantado replantada replantacion reposicion reimpianto rimpiazzo sostituita",
        "nachgepflanzt nachpflanzung ersetzt replantio retancha",
    ),
    "removed": vocabulary(
        "removed removal rogued roguing pulled arrache arrachage arrancada arrancado arranque",
        "estirpata estirpato estirpo gerodet rodung",
    ),
    "onset": vocabulary(
        "onset first firstseen yearfirstseen since detected detection diagnosed",
        "apparition premier premiere premiers depuis",
        "aparicion primer primera primeros inicio desde deteccion",
        "comparsa insorgenza primo prima primi",
        "erstbefall erstmals erste erster erstes erstnachweis erstsymptome befallsjahr befallsbeginn seit",
        "erstinfektion infektionsjahr",
        "aparecimento primeiro primeira primeiros",
    ),
}
"""These roles have headings of many words, so one word anywhere in the heading tells them."""

COORDINATE_WORDS = {role: HEADINGS[role] for role in ("latitude", "longitude")} | {"x": ("x",), "y": ("y",)}
"""So it is with coordinates, as in lat_wgs84 or pos_x."""

DISEASES = vocabulary(
    "leafroll lr gld glrav glrd virus viral redblotch blotch grbv grbd pierce pierces pd xylella xf yellows",
    "flavescence fd bn phytoplasma fanleaf gflv esca eutypa mosaic wilt tswv blight canker hlb ctv ppv",
    "elisa pcr qpcr assay diagnosis incidence positive sick disease diseased infected infection symptoms symptom",
    "symptomatic status healthy health result",
    "enroulement jaunisse courtnoue sain saine",
    "enrollado yesca virosis sano sana",
    "accartocciamento flavescenza giallumi",
    "blattroll blattrollkrankheit vergilbung gesund",
    "enrolamento flavescencia sadia",
)
"""One of these anywhere in a heading makes it that of a status."""

FALLING_ILL = vocabulary("infected infection diseased symptoms symptomatic infeccion infezione infektion infecao")
"""Beside a word for a time, these head an onset."""

PLANTING = vocabulary(
    "planted planting age old grafted",
    "plantation",
    "plantacion edad",
    "impianto eta",
    "pflanzjahr pflanzdatum pflanzung alter",
    "plantio plantacao idade",
)
"""Beside a word for a time, these head the vine's age and not the survey's date."""

COUNTED_FROM = vocabulary("after since from post of apres depuis despues desde tras dopo nach seit apos")
"""As in days after planting."""

FILLERS = vocabulary(
    "no n nr num number numero nummer id name nom nombre nome code coord coordinate coordenada gps deg dd m ft cm",
    "of the de du d la del della di da do der des",
    "survey scouting observation observed sampling releve muestreo rilievo levantamento",
)
"""Words that add nothing to a heading."""

METRES_IN = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}
"""The length of each unit that a heading may name."""
