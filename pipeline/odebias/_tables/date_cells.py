"""The dates that one cell can stand for. `date_columns.py` chooses among them for a whole column.

General parsers guess cell by cell, and fill in what is absent from today's date. Here every reading is kept.
"""

import contextlib
import datetime
import re
from functools import lru_cache

import epiweeks

from odebias._tables.cells import Cell, plain, shown, unaccented
from odebias._tables.numbers import parse_number

# The kinds of reading. Each is also what `odebias check` prints.
TYPED = "dates stored as such"
YEAR_FIRST = "year, month, day"
DAY_FIRST = "day, month, year"
MONTH_FIRST = "month, day, year"
SHORT_YEAR_FIRST = "two-digit year, month, day"
NAMED = "with month names"
WEEK = "ISO weeks, Monday to Sunday"
MMWR_WEEK = "MMWR weeks, Sunday to Saturday"
WEEKDAY = "ISO weeks with their day"
MONTH = "calendar months"
SERIAL = "spreadsheet serial numbers"
UNIX = "Unix time, in UTC"

Readings = dict[str, int]  # kind: the day, as date.toordinal() counts

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # June or July
}
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del)\b|^week (ending|beginning|starting|commencing)"
    r"|^((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|[a-z]+(tag|dag|di)|mittwoch)\b"
)
_CLOCK = re.compile(
    r"(?:(?<=\d)t|[ ,:_]+(?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:[a-z]{1,5} ?)?(?:[+-]\d\d?(?::?\d\d)?)?(?= \d{4}$|$)"
    r"|(?<=\d{8})t\d{4,6}(?:z|[+-][\d:]+)?$|(?<=\d{4}-\d\d-\d\d)(?:z|[+-]\d\d:\d\d|t\d\d)$"
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. _]) ?(\d{1,2}) ?\2 ?(\d{1,4})\.?")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]?")
_WEEK_WORD = r"(?:w|wk|week|kw|s|se) ?"
_YEAR_WEEK = re.compile(
    rf"(?:(?P<system>iso|mmwr) )?(?P<year>\d{{4}})[-/ _]?{_WEEK_WORD}(?P<week>\d\d?)(?:-?(?P<day>[1-7]))?"
)
_WEEK_YEAR = re.compile(rf"{_WEEK_WORD}(?P<week>\d\d?)[-/, ]+(?P<year>\d{{4}})")
_YEAR_PART = re.compile(r"(?P<year>\d{4})[-/_](?P<part>\d\d?)")
_PART_YEAR = re.compile(r"(?P<part>\d\d?)[-/](?P<year>\d{4})")
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_UNIX_ZERO = datetime.date(1970, 1, 1).toordinal()


def readings(cell: Cell) -> Readings:
    """Every valid way to read `cell` as a date. A time of day and a zone are ignored."""
    if isinstance(cell, datetime.date):
        return {TYPED: cell.toordinal()}
    if not isinstance(cell, str) or len(cell) > 60:
        return {}
    text = _CLOCK.sub("", plain(cell)).strip("='\"")
    return {kind: day for kind, day in _candidates(text).items() if day}


def number_readings(cell: Cell) -> Readings:
    """The dates that a bare number can stand for, in a column that is known to hold dates."""
    text = plain(cell)
    found: dict[str, int | None] = {}
    if re.fullmatch(r"(1[6-9]|20)\d{6}(\.0)?", text):
        found[YEAR_FIRST] = _day(text[:4], text[4:6], text[6:8])
    elif period := re.fullmatch(r"((?:19|20)\d\d)(\d\d)", shown(parse_number(cell, "."))):  # also 202251.0
        found = {**week_readings(*period.groups()), MONTH: _day(period[1], period[2], "1")}
    elif serial := re.fullmatch(r"([3-9]\d{3}|[1-6]\d{4})([.,]\d+)?", text):
        found[SERIAL] = _SERIAL_ZERO + int(serial[1])
    elif re.fullmatch(r"[12]\d{9}(\d{3})?", text):
        found[UNIX] = _UNIX_ZERO + int(text[:10]) // 86_400
    return {kind: day for kind, day in found.items() if day}


def formatted_day(cell: Cell, date_format: str) -> int | None:
    """The day that `cell` gives under a `strptime` format, with or without a time of day after it."""
    if isinstance(cell, datetime.date):
        return cell.toordinal()
    suffix = ""
    if re.search("%[VWU]", date_format) and not re.search("%[uwaA]", date_format):
        # Without a weekday, strptime refuses a week or silently ignores it.
        date_format, suffix = f"{date_format} %w", " 0" if "%U" in date_format else " 1"
    for text in (shown(cell), _CLOCK.sub("", plain(cell))):
        try:
            return datetime.datetime.strptime(text + suffix, date_format).toordinal()
        except (ValueError, re.error):
            continue
    return None


def formatted_week(cell: Cell, date_format: str) -> Readings:
    """The weeks that `cell` gives under a format of a year and a week alone. `strptime` knows no MMWR weeks."""
    year, week = r"(?P<year>\\d{4})", r"(?P<week>\\d\\d?)"
    pattern = re.sub("%[vuw]", week, re.sub("%[gy]", year, re.escape(plain(date_format))))
    match = re.fullmatch(pattern, plain(cell))
    return week_readings(match["year"], match["week"]) if match else {}


def resembles_time(cell: Cell) -> bool:
    """Whether a cell that cannot be read is a damaged date or time, and not a note."""
    text = _FILLER.sub("", _CLOCK.sub("", unaccented(plain(cell)[:100])))
    letters = sum(len(word) for word in re.findall(r"[^\W\d_]+", text) if word not in MONTHS)
    return bool(re.search(r"\d", text)) and letters <= (4 if re.search(r"\d\d", text) else 1)


@lru_cache(maxsize=10_000)  # timestamps differ, but their dates repeat
def _candidates(text: str) -> dict[str, int | None]:
    if match := _NUMERIC.fullmatch(text):
        first, _, second, third = match.groups()
        if len(first) == 4:
            return {YEAR_FIRST: _day(first, second, third)}
        return {
            DAY_FIRST: _day(third, second, first),
            MONTH_FIRST: _day(third, first, second),
            SHORT_YEAR_FIRST: _day(first, second, third),
        }
    if match := _EAST_ASIAN.fullmatch(text):
        return {YEAR_FIRST: _day(*match.groups())}
    if match := _YEAR_WEEK.fullmatch(text) or _WEEK_YEAR.fullmatch(text):
        if weekday := match.groupdict().get("day"):
            return {WEEKDAY: _iso_day(match["year"], match["week"], int(weekday))}
        system = match.groupdict().get("system") or ""
        found = week_readings(match["year"], match["week"])
        return {kind: day for kind, day in found.items() if kind.startswith(system.upper())}
    if match := _YEAR_PART.fullmatch(text) or _PART_YEAR.fullmatch(text):
        return {MONTH: _day(match["year"], match["part"], "1"), **week_readings(match["year"], match["part"])}
    if match := re.fullmatch(r"(\d{4})m(\d\d?)", text):
        return {MONTH: _day(match[1], match[2], "1")}
    return _with_words(text) if re.search("[a-z]", text) else {}


def _with_words(text: str) -> dict[str, int | None]:
    bare = _FILLER.sub("", unaccented(text)).strip(" ,.")
    words, numbers = re.findall(r"[^\W\d_]+", bare), re.findall(r"\d+", bare)
    if not words and not re.search("[a-z]", bare):
        return _candidates(bare)
    if len(words) != 1 or words[0] not in MONTHS:
        return {}
    month = str(MONTHS[words[0]])
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return {MONTH: _day(numbers[0], month, "1")}
    if len(numbers) != 2:
        return {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {NAMED: _day(year, month, day)}


def full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 69 else 2000)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        return datetime.date(int(year) if len(year) == 4 else full_year(int(year)), int(month), int(day)).toordinal()
    except ValueError:
        return None


def week_readings(year: str, week: str) -> Readings:
    """The week's first day in each calendar that has it."""
    found = {WEEK: monday} if (monday := _iso_day(year, week, 1)) else {}
    with contextlib.suppress(ValueError):
        found[MMWR_WEEK] = epiweeks.Week(int(year), int(week), "cdc").startdate().toordinal()
    return found


def _iso_day(year: str, week: str, weekday: int) -> int | None:
    try:
        return datetime.date.fromisocalendar(int(year), int(week), weekday).toordinal()
    except ValueError:
        return None
