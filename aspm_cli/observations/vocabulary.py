"""What fisheries tables call their columns."""

from aspm_cli.sheets.headers import Vocabulary

SYNONYMS = {
    "year": ("season", "yr", "years", "fishing year", "fishing season"),
    "area": ("zone", "subarea"),
    "catch": ("catches", "landings", "total catch", "tonnes"),
    "value": ("index", "cpue", "index value"),
    "length": ("size", "length class", "size class", "lower edge"),
    "count": ("counts", "n", "number", "numbers", "frequency", "proportion"),
    "percent": ("percentage", "%", "discard", "discards", "discard percent"),
    "unit": ("units",),
    "to": ("to/from", "to\\from"),
}

_LABEL_COLUMNS = ("area", "zone", "subarea", "series", "source", "season")

VOCABULARY = Vocabulary(SYNONYMS, _LABEL_COLUMNS)
