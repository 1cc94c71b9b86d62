"""Distances as sums and products, such as `40m + 2 * height`. They are parsed, and never run."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import NamedTuple, TypeVar, cast

from binmap_geo.errors import OptionError

MAX_LENGTH, MAX_DEPTH = 500, 20  # Characters and brackets: far more than any law needs.
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d{1,3})?)\s*(?P<unit>[^\W\d]\w*)?
    |(?P<name>[^\W\d]\w*)|"(?P<quoted>(?:[^"]|"")+)"|(?P<sign>[+*×()]))""",
    re.X | re.I,
)
Values = TypeVar("Values")  # Numbers, or arrays of them.


class _Number(NamedTuple):
    value: float
    is_length: bool


@dataclass(frozen=True)
class _Operation:
    is_product: bool
    terms: list["_Node"]


_Node = _Number | str | _Operation  # Text is a field's name.


def is_expression(text: str) -> bool:
    """Whether it is more than a number with a unit."""
    return bool(re.search(r'[*×("]|\s[-/]\s|[^eE\s]\s*\+|^\s*(?!(?:nan|inf)\b)[^\W\d]', text))


class _Parser:
    def __init__(self, text: str, said: str, units: Mapping[str, float]) -> None:
        self._text, self._said, self._units, self._at = text.rstrip(), said, units, 0

    def _error(self) -> OptionError:
        rest = self._text[self._at :].strip()
        return OptionError(
            f"{self._said} is not understood {f'from {rest!r}' if rest else 'at its end'}. Write "
            f"numbers, lengths in {', '.join(self._units)}, and fields, with + * and brackets."
        )

    def _takes(self, signs: str) -> bool:
        token = _TOKEN.match(self._text, self._at)
        if token and token["sign"] and token["sign"] in signs:
            self._at = token.end()
            return True
        return False

    def _factor(self, depth: int) -> _Node:
        if self._takes("("):
            if depth == MAX_DEPTH:
                raise OptionError(f"{self._said} has over {MAX_DEPTH} brackets within each other.")
            inner = self._sum(depth + 1)
            if not self._takes(")"):
                raise self._error()
            return inner
        token = _TOKEN.match(self._text, self._at)
        unit = ((token and token["unit"]) or "").lower()
        if not token or token["sign"] or (unit and unit not in self._units):
            raise self._error()
        self._at = token.end()
        if token["number"]:
            return _Number(float(token["number"]) * self._units.get(unit, 1), bool(unit))
        return token["name"] or token["quoted"].replace('""', '"')

    def _product(self, depth: int) -> _Node:
        terms = [self._factor(depth)]
        while self._takes("*×"):
            terms.append(self._factor(depth))
        return _Operation(True, terms)

    def _sum(self, depth: int) -> _Node:
        terms = [self._product(depth)]
        while self._takes("+"):
            terms.append(self._product(depth))
        return _Operation(False, terms)

    def whole(self) -> _Node:
        tree = self._sum(0)
        if self._at < len(self._text):
            raise self._error()
        return tree


def _fields(node: _Node) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    for term in node.terms if isinstance(node, _Operation) else ():
        yield from _fields(term)


def _value(node: _Node, fields: Mapping[str, object]) -> object:
    if isinstance(node, _Operation):
        return reduce(mul if node.is_product else add, (_value(it, fields) for it in node.terms))
    return fields[node] if isinstance(node, str) else node.value


class Expression:
    """Nothing in it is negative, so it is greatest where each of its fields is."""

    def __init__(self, text: str, said: str, units: Mapping[str, float]) -> None:
        """`said` names it in errors. `units` has each one's metres."""
        if len(text) > MAX_LENGTH:
            raise OptionError(f"{said[:60]}… is over {MAX_LENGTH} characters long.")
        self.said, self._tree = said, _Parser(text, said, units).whole()
        self.fields = list(dict.fromkeys(_fields(self._tree)))

    def value(self, fields: Mapping[str, Values]) -> Values:
        """Lengths are in metres."""
        return cast("Values", _value(self._tree, fields))

    def has_unit(self, length_fields: Collection[str] = ()) -> bool:
        """It refuses a length times a length."""

        def is_length(node: _Node) -> bool:
            if not isinstance(node, _Operation):
                return node in length_fields if isinstance(node, str) else node.is_length
            count = sum(map(is_length, node.terms))
            if node.is_product and count > 1:
                raise OptionError(f"{self.said} multiplies a length by a length. Drop one unit.")
            return count > 0

        return is_length(self._tree)
