"""What a column's name says about the part of a date that it holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from odebias._tables.cells import name_key, plain, unaccented

# Whole names that leave no doubt.
_PLAIN = {
    "year": ("year", "jahr", "annee", "ano", "anno", "jaar", "isoyear"),
    "month": ("month", "monat", "mois", "mes", "mese", "maand"),
    "week": ("week", "woche", "kw", "semaine", "semana", "settimana", "isoweek"),
    "day": ("day", "tag", "jour", "dia", "giorno", "dag"),
}
# Words of a name, smallest unit first, without accents. The first of each pair may end a compound, as in Meldewoche.
_WORDS = {
    "day": ("day|tag|dag|[日일]", "dd|jour|dia|giorno|dzien|den|paiva|gun|hari|день"),
    "week": (
        "week|woche|wk|veck[ao]|viikko|[週周주][次数]?",
        "ww|kw|mw|cw|ew|se|sem|semaine|semana|settimana|uge|uke|tydzien|tyden|hafta|minggu|неделя|тиждень",
    ),
    "month": (
        "month|monat|maand|[月월]份?",
        "mm|mo|mon|mth|mois|mes|mese|manad|maned|miesiac|mesic|kuukausi|ay|bulan|месяц",
    ),
    "year": (
        "year|jahr|jaar|yr|[年년][份度]?",
        "yyyy|yy|an|annee|ano|anio|anno|ar|aar|rok|vuosi|yıl|yil|tahun|год|рік",
    ),
}
_PATTERNS = {
    unit: re.compile(rf"(?P<prefix>\w*?)(?:{endings})(?:no|nr|num|number|nummer)?|{unaccented(words)}")
    for unit, (endings, words) in _WORDS.items()
}
_FILLERS = frozenset({"of", "the", "de", "del", "do", "da", "no", "nr", "num", "number", "nummer", "nu"})
_WEEK_NAME = re.compile("week|woche|semaine|semana|settimana|^kw$|^(iso|mmwr)yw$")
_MONTH_NAME = re.compile("month|monat|mois|maand|^mese?$")


class TimeName(NamedTuple):
    unit: str  # "day", "week", "month" or "year"; empty if the name has none
    qualifiers: frozenset[str] = frozenset()  # such as "mmwr" or "onset"


def is_plainly(name: str, unit: str) -> bool:
    return unaccented(name_key(name)) in _PLAIN[unit]


@lru_cache(maxsize=1000)
def time_name(name: str) -> TimeName:
    words = re.findall(r"[^\W_]+", unaccented(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:60]))))
    units, qualifiers = set(), set()
    for word in words:
        found = next(((unit, match) for unit, pattern in _PATTERNS.items() if (match := pattern.fullmatch(word))), None)
        units |= {found[0]} if found else set()
        qualifiers.add((found[1]["prefix"] or "") if found else word)
    # The day of the week, or the week of the month, is no part of a date.
    is_other = any({*pair} <= units for pair in (("day", "week"), ("day", "year"), ("week", "month")))
    if not units or is_other or len(words) > 5 or any(letter.isdigit() for letter in name):
        return TimeName("")
    return TimeName(next(unit for unit in _WORDS if unit in units), frozenset(qualifiers - _FILLERS - {""}))


def period_by_name(name: str) -> str:
    """'week' or 'month', if the name of a column of times mentions one."""
    if _WEEK_NAME.search(plain(name)):
        return "week"
    unit = "month" if _MONTH_NAME.search(plain(name)) else time_name(name).unit
    return unit if unit in ("week", "month") else ""
