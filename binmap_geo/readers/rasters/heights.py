"""Units of height, as files spell them."""

import re
import unicodedata

_FOOT = r"(?:ft|foot|feet)"
_DATUM = r"(?:a?m?sl|agl|aod|od|ahd|u?n?hn|u?nn|nap|ngf|snm|slm|npm|oh|um|above.*|navd.*|egm.*)?"
# They are tried on the letters alone, so "m a.s.l." is "masl".
_METRES = {
    rf"us(?:survey)?{_FOOT}|{_FOOT}us(?:survey)?|survey{_FOOT}": 1200 / 3937,
    rf"(?:int|intl|international)?{_FOOT}(?:int|intl|international)?": 0.3048,
    r"m|met(?:er|re|ro|ri)[sn]?": 1.0,
    r"dm|decimet(?:er|re)s?": 0.1,
    r"cm|centimet(?:er|re)s?": 0.01,
    r"mm|millimet(?:er|re)s?": 0.001,
    r"km|kilomet(?:er|re)s?": 1000.0,
}


def metres_in(unit: str) -> float | None:
    if "/" in unit or re.search(r"[²³]|-\d|m[23]", unit):  # Such as m/s.
        return None
    plain = unicodedata.normalize("NFKD", unit.lower())
    for words in (plain, *plain.split()[:1]):  # As in "metres over the geoid".
        letters = re.sub(r"[^a-z]", "", words)
        for spelling, metres in _METRES.items():
            if re.fullmatch(f"(?:{spelling}){_DATUM}", letters):
                return metres
    return None


def unit_key(unit: str | None) -> str:
    """The same for all spellings of a unit. Heights that state none are mostly in metres."""
    stated = (unit or "m").strip().lower()
    return f"{metres:.7g} m" if (metres := metres_in(stated)) else stated
