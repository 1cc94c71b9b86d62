"""Rules such as `12..22, >40`, parsed into exact intervals and never run as code."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OptionError, warn
from binmap_geo.options.inputs import ValueRule
from binmap_geo.units import NUMBER

MAX_RULE = 10_000


class Term(NamedTuple):
    """An interval. An end that is None is unbounded."""

    low: Fraction | None
    high: Fraction | None
    above_low: bool = False  # Whether that end itself is left out.
    below_high: bool = False


Column = dict[int | Term, str]  # Class names, each of a value or of a range.
Names = Callable[[], list[Column]]  # It is a function because most rules need no names.


class Condition(NamedTuple):
    terms: list[Term]
    negated: bool
    uses_names: bool = False


def terms_of(classes: Iterable[int | Term]) -> list[Term]:
    return [it if isinstance(it, Term) else Term(Fraction(it), Fraction(it)) for it in classes]


def _numeric(text: str, rule: str) -> Term | None:
    if match := re.fullmatch(rf"(<=|>=|<|>|==?|)\s*({NUMBER})", text):
        sign, value = match[1], Fraction(match[2])
        low, high = None if "<" in sign else value, None if ">" in sign else value
        return Term(low, high, sign == ">", sign == "<")
    if "..." not in text and (match := re.fullmatch(rf"({NUMBER})\s*\.\.\s*({NUMBER})", text)):
        if Fraction(match[1]) > Fraction(match[2]):
            start, end = match.groups()
            is_bearing = 0 <= Fraction(end) < 180 < Fraction(start) <= 360
            through_north = f", or for bearings through north, {start}..360, 0..{end}" * is_bearing
            raise OptionError(
                f'In "{rule}", {text} is reversed. Write {end}..{start}{through_north}.'
            )
        return Term(Fraction(match[1]), Fraction(match[2]))
    return Term(None, None) if text.lower() == "valid" else None


def _refuse_decimal_commas(rule: str, whole_numbers: bool) -> None:
    """Digits, a comma and digits could be one number. A list of three or more cannot."""
    for match in re.finditer(r"([<>]=?\s*|\.\.|^|[^\d.,]|(?<=\D),)([-+]?\d+),(\d+)", rule):
        before, left, right = match.groups()
        after, comparison = rule[match.end() :], before[:1] in ("<", ">")
        if re.match(r"\.\d", after) or (not comparison and re.match(r",\d", after)):
            continue
        if comparison or not whole_numbers or (len(right) > 1 and right[0] == "0"):
            start = rule[: match.start(2)]
            marks = (".", "") if len(right) == 3 and int(left) else (".",)
            one = " or ".join(f'"{start}{left}{mark}{right}{after}"' for mark in marks)
            raise OptionError(
                f'The rule "{rule}" can be read two ways. For one number, write {one}; '
                f'for two terms, "{start}{left}, {right}{after}".'
            )


def _refuse_between(terms: list[Term], rule: str) -> None:
    """`>12, <22` is meant as "between", but every value passes one term or the other."""
    lows = [term.low for term in terms if term.high is None and term.low is not None]
    highs = [term.high for term in terms if term.low is None and term.high is not None]
    if lows and highs and min(lows) < max(highs):
        raise OptionError(
            f'In "{rule}" a comma means "or", so every value matches. For the values between, '
            f"write {float(min(lows)):.15g}..{float(max(highs)):.15g}."
        )


def _key(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return " ".join(name.replace(",", " , ").casefold().strip(" \"'").split())


def _values_by_name(columns: list[Column]) -> dict[str, list[set[int | Term]]]:
    """The values that a name stands for in each column that has it."""
    found: dict[str, dict[int, set[int | Term]]] = {}
    for k, column in enumerate(columns):
        for value, name in column.items():
            found.setdefault(_key(name), {}).setdefault(k, set()).add(value)
    return {key: list(meanings.values()) for key, meanings in found.items()}


def _listed(classes: Iterable[int | Term]) -> str:
    return ", ".join(map(str, sorted(value for value in classes if isinstance(value, int))))


def _named_terms(name: str, meanings: list[set[int | Term]]) -> list[Term]:
    values = list(set().union(*meanings))
    if len(values) > len(meanings[0]):
        warn(
            f'"{name}" is both a class ({_listed(meanings[0])}) and a group, '
            f"so it is taken as {_listed(values)}. Give values to choose."
        )
    return terms_of(values)


def _unknown(term: str, rule: str, names: list[str]) -> OptionError:
    if match := re.fullmatch(rf"({NUMBER})\s*(?:[-:\u2013]|to)\s*({NUMBER})", term):
        return OptionError(
            f'In "{rule}", {term} could be a range or two values. '
            f"Write {match[1]}..{match[2]} for the range, or {match[1]}, {match[2]} for the two."
        )
    forms = "A rule is terms joined by commas: 12, 12..22, <10, >=5, a class name or valid."
    if re.match(r"(?i)not\b|!", term):
        return OptionError(f'In "{rule}": to exclude values, start the whole rule with "not".')
    if re.fullmatch(rf"[-<>=.\d\s]*{NUMBER}\s*(%|°|m|ft|deg\w*)", term):
        cure = ' For a slope in per cent, write "|slope=percent".' if "%" in term else ""
        return OptionError(f'In "{rule}", leave out the unit: it is that of the raster.{cure}')
    if not re.match(r"[\"']?[^\W\d]", term):
        return OptionError(f'In the rule "{rule}", "{term}" is not understood. {forms}')
    if not names:
        return OptionError(
            f'"{term}" is not a value, and the raster has no class names. '
            f'"|legend=classes.csv" after its name gives it some. {forms}'
        )
    spelled = {_key(name): name for name in names}
    nearest = [key for key in spelled if _key(term) in key]
    nearest += difflib.get_close_matches(_key(term), spelled, n=4, cutoff=0.3)
    listed = ", ".join(f'"{spelled[key]}"' for key in list(dict.fromkeys(nearest or spelled))[:5])
    return OptionError(
        f'The raster has no class "{term}". The nearest are {listed}; binmap info shows more.'
    )


def parse_condition(given: ValueRule, whole_numbers: bool, names: Names) -> Condition:
    if isinstance(given, tuple) and len(given) == 2:
        raise OptionError(
            f'The rule {given} could be a range or two values. Write "{given[0]}..{given[1]}" '
            f"for the range, or {list(given)} for the two."
        )
    text = ", ".join(map(str, given)) if isinstance(given, list | tuple | set) else str(given)
    if len(text) > MAX_RULE:
        raise OptionError(f"The rule is over {MAX_RULE:,} characters. Use ranges such as 12..22.")
    rule = text.strip().replace("−", "-").replace("≤", "<=").replace("≥", ">=")
    _refuse_decimal_commas(rule, whole_numbers)
    classes: dict[str, list[set[int | Term]]] = {}
    if re.search(r"[^\W\d]{2}", re.sub(r"(?i)^not\b|\bvalid\b", "", rule)) or re.search(
        r"(^|[,\s])[^\W\d]($|[,\s\d])", rule
    ):
        classes = _values_by_name(names())
    parts = rule.split(",")
    negated = bool(re.match(r"(?i)not\b", rule)) and _key(parts[0]) not in classes
    parts[0] = parts[0][3:] if negated else parts[0]
    terms, uses_names = list[Term](), False
    while parts:
        if term := _numeric(parts[0].strip(), rule):
            terms.append(term)
            del parts[0]
            continue
        # A name may hold commas, so the longest that matches wins.
        for length in range(min(len(parts), 8), 0, -1):
            name = ",".join(parts[:length]).strip()
            if meanings := classes.get(_key(name)):
                terms, uses_names = terms + _named_terms(name, meanings), True
                del parts[:length]
                break
        else:
            known = [name for column in names() for name in column.values()]
            raise _unknown(parts[0].strip(), rule, known)
    _refuse_between(terms, rule)
    return Condition(terms, negated, uses_names)


def _as_typed(number: float) -> Fraction:
    """The decimal that a stored scale or offset was meant to be."""
    with np.errstate(over="ignore"):
        narrow = np.float32(number)
    short = float(narrow) == number and len(str(narrow)) + 4 < len(repr(number))
    return Fraction(str(narrow) if short else repr(number))


def _edge(value: Fraction | None, strict: bool, sign: int, dtype: np.dtype) -> Any:
    """The first value of the type that passes a lower (`sign` 1) or upper (-1) bound."""
    if dtype.kind != "f":
        if value is None:
            return np.iinfo(dtype).min if sign > 0 else np.iinfo(dtype).max
        return sign * (math.floor(sign * value) + 1 if strict else math.ceil(sign * value))
    if value is None:
        return dtype.type(-sign * np.inf)
    with np.errstate(over="ignore"):
        edge = dtype.type(float(value) if abs(value) < 1.79e308 else math.inf * (value > 0 or -1))
        return np.nextafter(edge, dtype.type(sign * np.inf)) if strict else edge


def intervals(rule: Condition, dtype: np.dtype, scale: float = 1, offset: float = 0) -> Array:
    """The stored values that pass, as sorted, separate rows of (low, high)."""
    factor, shift = _as_typed(scale), _as_typed(offset)
    least, most = _edge(None, False, 1, dtype), _edge(None, False, -1, dtype)

    def beside(value: Any, sign: int) -> Any:
        with np.errstate(over="ignore"):
            far = most if sign > 0 else least
            return np.nextafter(value, far) if dtype.kind == "f" else value + sign

    spans = []
    for term in rule.terms:
        ends = [None if end is None else (end - shift) / factor for end in term[:2]]
        (low, high), strict = (ends, term[2:]) if factor > 0 else (ends[::-1], term[:1:-1])
        low, high = _edge(low, strict[0], 1, dtype), _edge(high, strict[1], -1, dtype)
        spans.append([max(low, least), min(high, most)])
    merged: list[list[Any]] = []
    for low, high in sorted(span for span in spans if span[0] <= span[1]):
        if merged and low <= beside(merged[-1][1], 1):
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    if rule.negated:
        lows = [least, *(beside(high, 1) if high < most else None for _, high in merged)]
        highs = [*(beside(low, -1) if low > least else None for low, _ in merged), most]
        merged = [[a, b] for a, b in zip(lows, highs, strict=True) if None not in (a, b)]
    return np.array(merged, dtype).reshape(-1, 2)


def parse_weights(given: str | Mapping[ValueRule, float]) -> list[tuple[ValueRule, float]]:
    """`12..22=1; 1..11=-5` as (rule, weight) pairs."""
    if not isinstance(given, str):
        return [(rule, float(weight)) for rule, weight in given.items()]
    pairs = []
    for part in filter(str.strip, given.split(";")) if given.strip("; ") else [given]:
        match = re.fullmatch(rf"(.*[^<>=\s])\s*=\s*({NUMBER})\s*", part)
        if not match or math.isinf(float(match[2])):
            raise OptionError(
                f'In --weights, "{part.strip()}" is not RULE=NUMBER. '
                'Write, for example, "12..22=1; 1..11=-5".'
            )
        pairs.append((match[1], float(match[2])))
    return pairs
