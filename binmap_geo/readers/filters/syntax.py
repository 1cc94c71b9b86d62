"""A filter's text as a tree. The grammar is that of SQLite's expressions, and what QGIS adds."""

import re
from typing import Literal, NamedTuple

_TOKEN = re.compile(
    r"""\s+|--[^\n]*|/\*.*?\*/
    |(?P<text>'(?:[^']|'')*')
    |(?P<quoted>"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\])
    |(?P<number>0x[0-9a-f]+|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)
    |(?P<word>[^\W\d][\w$]*)
    |(?P<sign><>|<=|>=|!=|==|\|\||<<|>>|[-+*/%<>=(),&|~])""",
    re.X | re.I | re.S,
)
_SYNONYMS = {"==": "=", "!=": "<>", "ilike": "like"}
# How tightly each operator binds.
_NOT, _EQUALITY, _UNARY = 3, 4, 11
_BINDING = {"or": 1, "and": 2, "||": 9, "collate": 10}
_BINDING |= dict.fromkeys(("=", "<>", "is", "in", "like", "glob", "between", "not"), _EQUALITY)
_BINDING |= dict.fromkeys(("isnull", "notnull"), _EQUALITY) | dict.fromkeys(
    ("<", "<=", ">", ">="), 5
)
_BINDING |= (
    dict.fromkeys(("&", "|", "<<", ">>"), 6) | dict.fromkeys("+-", 7) | dict.fromkeys("*/%", 8)
)
_CONSTANTS = ("null", "true", "false", "current_date", "current_time", "current_timestamp")
_MOST_DEPTH = 100


class FilterError(Exception):
    """Its text says what is wrong, without naming the layer."""


class Node(NamedTuple):
    kind: Literal["text", "number", "constant", "field", "operator", "call", "cast", "case"]
    value: str  # The text or number, or the name of the field, operator, function or type.
    parts: tuple["Node", ...] = ()


def _operator(name: str, *parts: Node) -> Node:
    return Node("operator", name, parts)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens: list[tuple[str, str]] = []  # Each one's kind and text, the next one last.
        at = self._depth = 0
        while at < len(text):
            if not (token := _TOKEN.match(text, at)):
                raise FilterError(f"it cannot be read from {text[at : at + 20]}")
            at = token.end()
            self._tokens += [(token.lastgroup, token[0])] if token.lastgroup else []
        self._tokens = [("end", "its end"), *reversed(self._tokens)]

    @property
    def _next(self) -> str:
        """The next keyword or sign, if that is what comes."""
        kind, text = self._tokens[-1]
        return _SYNONYMS.get(text.lower(), text.lower()) if kind in ("word", "sign") else ""

    def _takes(self, wanted: str) -> bool:
        return self._next == wanted and bool(self._tokens.pop())

    def _needs(self, wanted: str) -> None:
        if not self._takes(wanted):
            raise FilterError(f"{wanted.upper()} is missing before {self._tokens[-1][1]}")

    def whole(self) -> Node:
        node = self._expression()
        if len(self._tokens) > 1:
            raise FilterError(f"it goes wrong at {self._tokens[-1][1]}")
        return node

    def _expression(self, looser: int = 0) -> Node:
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            raise FilterError(f"it nests more than {_MOST_DEPTH} deep")
        node = self._operand()
        while (binding := _BINDING.get(name := self._next, 0)) > looser:
            self._tokens.pop()
            node = self._after(node, name, binding)
        self._depth -= 1
        return node

    def _after(self, left: Node, name: str, binding: int) -> Node:
        """The rest of an operation, whose left side and operator have been read."""
        if name == "not":
            if self._takes("null"):
                return self._after(left, "notnull", binding)
            if (name := self._next) not in ("in", "like", "glob", "between"):
                raise FilterError(f"it goes wrong at NOT {self._tokens[-1][1]}")
            self._tokens.pop()
            return _operator("not", self._after(left, name, binding))
        if name == "in":
            return _operator("in", left, *self._list())
        if name in ("is", "isnull", "notnull"):
            negated = name == "notnull" or (name == "is" and self._takes("not"))
            if name == "is" and self._takes("distinct"):
                self._needs("from")
                negated = not negated
            same = _operator(
                "is", left, self._expression(binding) if name == "is" else Node("constant", "null")
            )
            return _operator("not", same) if negated else same
        right = self._expression(binding)
        if name == "between":
            self._needs("and")
            return _operator(
                "and",
                _operator(">=", left, right),
                _operator("<=", left, self._expression(binding)),
            )
        if name == "like" and self._takes("escape"):
            return _operator(name, left, right, self._expression(binding))
        if name in ("and", "or") and left[:2] == ("operator", name):
            return _operator(name, *left.parts, right)  # Programs write chains of thousands.
        return left if name == "collate" else _operator(name, left, right)

    def _list(self) -> list[Node]:
        self._needs("(")
        items = [] if self._next == ")" else [self._expression()]
        while self._takes(","):
            items.append(self._expression())
        self._needs(")")
        return items

    def _operand(self) -> Node:
        keyword, (kind, text) = self._next, self._tokens[-1]
        if kind == "end":
            raise FilterError("it ends too soon")
        self._tokens.pop()
        if kind in ("text", "quoted"):
            return Node(
                "text" if kind == "text" else "field", text[1:-1].replace(text[0] * 2, text[0])
            )
        if kind == "number":
            return Node("number", text)
        if keyword == "select":
            raise FilterError("it must be a condition, not a query")
        if keyword in ("not", "-", "+", "~"):
            return _operator(keyword, self._expression(_NOT if keyword == "not" else _UNARY))
        if keyword == "(":
            node = self._expression()
            self._needs(")")
            return node
        if kind == "sign":
            raise FilterError(f"it goes wrong at {text}")
        if keyword in ("case", "cast"):
            return self._case() if keyword == "case" else self._cast()
        if self._next == "(":
            return Node("call", keyword, tuple(self._list()))
        if keyword in ("date", "time", "timestamp") and self._tokens[-1][0] == "text":
            return self._operand()  # As in DATE '2020-06-01'. Such text is a date anyway.
        return Node("constant", keyword) if keyword in _CONSTANTS else Node("field", text)

    def _case(self) -> Node:
        """Its parts are each condition with its result, and then the result otherwise."""
        subject, parts = None if self._next == "when" else self._expression(), list[Node]()
        while self._takes("when"):
            condition = self._expression()
            self._needs("then")
            parts += [
                _operator("=", subject, condition) if subject else condition,
                self._expression(),
            ]
        parts.append(self._expression() if self._takes("else") else Node("constant", "null"))
        self._needs("end")
        return Node("case", "", tuple(parts))

    def _cast(self) -> Node:
        self._needs("(")
        value, words = self._expression(), []
        self._needs("as")
        while self._tokens[-1][0] == "word":
            words.append(self._tokens.pop()[1].lower())
        if self._next == "(":
            self._list()  # A width.
        self._needs(")")
        return Node("cast", " ".join(words), (value,))


def parse(text: str) -> Node:
    return _Parser(text).whole()
