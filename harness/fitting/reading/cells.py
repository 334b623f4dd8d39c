"""What one cell of a table holds: a number, a date, a time, or nothing."""

import re

_MISSING = {
    *("", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "nat", "missing"),
    *("-", "--", "---", "?", "."),
}
SPREADSHEET_ERROR = r"#(?:[A-Z¡¿][A-ZÉÜ/0_]+[!?]|N/[AD]\b|NV\b)|Err:5\d\d"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?!\d)(?:[ T,]+(\d\d?:.*))?")
MONTH_AND_YEAR = re.compile(rf"(0?[1-9]|1[0-2]|{_MONTH})[-/ ]((?:1[89]|2[01])\d\d)", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}[-/]\d\d?(?:[-/]\d\d?(?:[ T_].*)?)?|\d{4}\.\d\d?\.\d\d?(?:[ T].*)?"
    r"|(?:1[89]|2[01])\d{6}[ T_]\d\d:?\d\d(?::?\d\d(?:\.\d+)?)?Z?"
    rf"|{NUMERIC_DATE.pattern}|{MONTH_AND_YEAR.pattern}|\d{{4}}[-/ ]{_MONTH}(?:[-/ ]\d\d?(?: .*)?)?"
    rf"|(?:\w+, )?(?:\d\d?[-. ]+{_MONTH}|{_MONTH}[- ]+\d\d?),?[- ]+\d{{2,4}}(?:[ ,]+\d\d?:.*)?",
    re.IGNORECASE,
)
CLOCK = re.compile(
    r"(?P<sign>-)?(?:(?P<days>\d+)(?: ?days?,? | ?d |\.(?=\d\d:\d\d:)))?"
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?(?P<fraction>[.,]\d+)?"
    r" ?(?:(?P<half>[ap])\.?m\.?|z|utc|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?",
    re.IGNORECASE,
)
ISO_DURATION = re.compile(r"P(?:(\d+)D)?T(?=-?\d)(?:(\d+)H)?(?:(\d+)M)?(?:(-?\d+(?:\.\d+)?)S)?")
NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?", re.ASCII)
_PLAIN_NUMBER = re.compile(r"\s*[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?\s*", re.ASCII)
_ERROR = re.compile(SPREADSHEET_ERROR)
_SPACED_GROUPS = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?")
_LOOK_ALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""}
)
_LOOK_ALIKES |= {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # full-width forms


def tidy(cell: str) -> str:
    text = cell.translate(_LOOK_ALIKES).strip().removeprefix("'").lower()
    if _SPACED_GROUPS.fullmatch(text):
        return re.sub(r"[ '\u2019]", "", text)
    return re.sub(r"(?<=[\d.])d(?=[+-]?\d+$)", "e", text) if "d" in text else text  # Fortran


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING or is_spreadsheet_error(cell)


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell.strip()))


def is_clock(cell: str) -> bool:
    """A time of day or a duration."""
    return bool(CLOCK.fullmatch(cell.strip()) or ISO_DURATION.fullmatch(cell.strip()))


def is_formula(cell: str) -> bool:
    return bool(re.match(r"=[\w($+-]", cell))


def is_value(cell: str) -> bool:
    """A formula counts, so that a column of them is reported and not passed over."""
    if _PLAIN_NUMBER.fullmatch(cell) or NUMBER.fullmatch(tidy(cell)):
        return True
    return is_date(cell) or is_clock(cell) or is_formula(cell)


def starts_like_a_number(cell: str) -> bool:
    return is_value(cell) or bool(re.match(r"\s*[-+(<>~$€£]*\s*[.,]?\d", cell))
