"""Text that looks like a time, a date or a number, but is put in order letter by letter."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise

from dcop_runtime.errors import brief

Key = tuple[float, ...]
"""Where a text stands in the order that a person would give it."""

Keys = dict[str, Key]
"""A key for each way to read a text, as 1/2/2031 may be in January or in February."""

_LONGEST = 48  # a date with its weekday, its time and its zone is shorter

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS, _DAYS = (
    {name[:end]: number for number, name in enumerate(names, 1) for end in (3, 4, 5, None)}
    for names in (_MONTH_NAMES, _DAY_NAMES)
)
_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": 86_400, "day": 86_400, "week": 604_800}
_PREFIXES = {"m": 1e-3, "c": 1e-2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}

_CLOCK = r"(\d{1,3})(?:(?:[:.]| ?h ?)(\d\d)(?::(\d\d(?:\.\d+)?))?)? ?(?:([ap])\.?m\.?|h|uhr)?"
# What follows is a zone, or the end of a slot such as 8:00-9:00.
_TIME = re.compile(rf"{_CLOCK}(?:z| ?(?:[-+\u2013]|to) ?{_CLOCK})?")
_TIME_AT_THE_END = re.compile(r"(.+?)[ t_,@-]+?(\d{1,2}(?::\d\d|h| ?[ap]\.?m).*)")
_DATE_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_DATE_ORDERS = {3: ("ymd", "dmy", "mdy"), 2: ("ym", "my", "md", "dm"), 1: ("m",)}
_PERIOD = re.compile(r"(?:(\d{4})[ -]?)?(w|wk|week|day|month|q)[ _]?(\d+)(?:[ /-](\d{4}))?")
_QUANTITY = re.compile(
    r"(?P<sign>[-+\u2212]?)[$€£¥]? ?(?P<digits>\.?\d(?:[\d.,_' ]*\d)?(?:[eE][-+]?\d{1,2})?)"
    r"(?:/(?P<over>0*[1-9]\d*)|(?: ?[-\u2013] ?\d[\d.,]*)|\+)? ?(?P<unit>[%$€£¥]|°?[^\W\d_]{0,7})"
)
_FRACTION = re.compile(r"[1-9]\d?/[1-9]\d?")  # or a day and a month, so it is tried as both
_WITH_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})+(\.\d+)?|[^,]*")


def misordered(values: Iterable[object]) -> str:
    """A sentence if the order of these texts may not be that of what they look like; or else ""."""
    texts = sorted({v for v in values if isinstance(v, str) and len(v) <= _LONGEST})
    if len(texts) < 2:
        return ""
    explained: set[str] = set()
    for kind, read, remedy in _KINDS:
        alike = {text: keys for text in texts if (keys := read(text.strip()))}
        if explained.issuperset(alike):  # 2031-03 is a date, and so no range of numbers
            continue
        explained.update(text for text in alike if not _FRACTION.fullmatch(text))
        if pair := _out_of_order(alike):
            first, second = map(brief, pair)
            return (
                f"{first} and {second} look like {kind}, but they are text, which is put in order "
                f"letter by letter, so {first} comes first; {remedy}"
            )
    return ""


def mean_the_same(first: str, second: str) -> bool:
    """Whether two texts spell one time, date or number, as 8:00 and 08:00:00 do."""
    if max(len(first), len(second)) > _LONGEST:
        return False
    readings = ((read(first.strip()), read(second.strip())) for _, read, _ in _KINDS)
    one, other = next((pair for pair in readings if all(pair)), ({}, {}))
    return any(other.get(way) == key for way, key in one.items())


def _out_of_order(alike: dict[str, Keys]) -> tuple[str, str] | None:
    """Two neighbours in the order of text that one of the best readings has the other way."""
    readings: dict[str, list[tuple[str, Key]]] = {}
    for text, keys in alike.items():
        for way, key in keys.items():
            readings.setdefault(way, []).append((text, key))
    for way, keyed in readings.items():
        # Beside 13/02/2031, the date 01/02/2031 cannot have its month first.
        rivals = set.intersection(*(set(alike[text]) for text, _ in keyed)) - {way}
        if any(len(readings[rival]) > len(keyed) for rival in rivals):
            continue
        for (first, earlier), (second, later) in pairwise(keyed):
            if earlier >= later:
                return first, second
    return None


def _as_time(text: str) -> Keys:
    text = text.lower().replace("noon", "12:00")
    if not re.search("[:hm]", text) or not (form := _TIME.fullmatch(text)):
        return {}
    hour, minute, second, half, *end = form.groups()
    return {"clock": (*_clock(hour, minute, second, half or end[-1]), *_clock(*end))}


def _clock(hour: str | None, minute: str | None, second: str | None, half: str | None) -> Key:
    hours = int(hour or 0)
    if half:
        hours = hours % 12 + 12 * (half == "p")
    return hours, int(minute or 0), float(second or 0)


def _as_date(text: str) -> Keys:
    text = text.lower()
    if (form := _TIME_AT_THE_END.fullmatch(text)) and (time := _as_time(form[2])):
        return {way: (*day, *time["clock"]) for way, day in _as_day(form[1]).items()}
    return _as_day(text)


def _as_day(text: str) -> Keys:
    if period := _PERIOD.fullmatch(text):
        return {period[2] + "#": (int(period[1] or period[4] or 0), int(period[3]))}
    parts: list[str] = [number or word for number, word in _DATE_PARTS.findall(text)]
    if parts and parts[0] in _DAYS:
        weekday = _DAYS[parts.pop(0)]
        if not parts:
            return {"from Monday": (weekday,)}
    if not re.fullmatch(r"\w[\w ,./-]*", text) or re.fullmatch(r"\d+[.,]\d+|\d+", text):
        return {}
    keys = {order: _day_in(parts, order) for order in _DATE_ORDERS.get(len(parts), ())}
    if len(parts) == 3 and len(parts[0]) < 4 and (keys["dmy"] or keys["mdy"]):
        del keys["ymd"]  # hardly anyone starts with a year of two digits
    has_name = any(part in _MONTHS for part in parts)
    # A month's name leaves no doubt, so 3 March and March 4 are read in one way.
    return {"named" if has_name else order: key for order, key in keys.items() if key}


def _day_in(parts: list[str], order: str) -> Key:
    """The year, the month and the day; or nothing if the parts do not fit that order."""
    fields = dict(zip(order, parts, strict=True))
    year, month, day = fields.get("y", "0000"), fields["m"], fields.get("d", "1")
    month = str(_MONTHS[month]) if month in _MONTHS else month if len(parts) > 1 else ""
    has_year = len(year) == 4 or (len(year) == 2 and len(parts) == 3)
    if not (has_year and month and (year + month + day).isdecimal()):
        return ()
    is_real = 1 <= int(month) <= 12 and 1 <= int(day) <= 31
    return (int(year), int(month), int(day)) if is_real else ()


def _as_number(text: str) -> Keys:
    if re.fullmatch(r"0[xX][\da-fA-F]+", text):
        return {"point": (int(text, 16),), "comma": (int(text, 16),)}
    if not (form := _QUANTITY.fullmatch(text)):
        return {}
    digits, unit = re.sub("[_' ]", "", form["digits"]), form["unit"]
    scale = (-1 if form["sign"] in ("-", "\u2212") else 1) / int(form["over"] or 1)
    scale *= _size_of(unit)
    spellings = {"comma": digits.replace(".", "").replace(",", ".") if "," in digits else digits}
    if _WITH_THOUSANDS.fullmatch(digits):
        spellings["point"] = digits.replace(",", "")
    # The text settles ties between seats such as 1a and 1b, or slots such as 1-2 and 1-3.
    rest = tuple(map(ord, text[form.end("digits") :]))
    return {
        way: (float(number) * scale, *rest)
        for way, number in spellings.items()
        if number.count(".") <= 1
    }


def _size_of(unit: str) -> float:
    if seconds := _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s")):
        return seconds
    if unit == "k" or unit[1:] in ("g", "m", "l", "B", "W", "Wh", "Hz", "V"):
        return _PREFIXES.get(unit[0], 1)
    return 1


_KINDS: tuple[tuple[str, Callable[[str], Keys], str], ...] = (
    ("times", _as_time, "write them as numbers, or all in the form 08:00"),
    ("dates", _as_date, "write them as numbers, or all in the form 2031-03-04"),
    ("numbers", _as_number, "write them as plain numbers with no quotes, such as 9 or 1.5"),
)
