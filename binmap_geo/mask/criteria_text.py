"""TOML as people write it: with Windows paths, pasted spaces, and in any encoding."""

import re
import tomllib
from collections.abc import Iterator

from binmap_geo.errors import warn
from binmap_geo.readers.vectors.tables import decoded

# In order: what is left as it is, then text in double quotes, then a no-break space.
_PIECES = re.compile(
    r"""(\#[^\n]*|\'\'\'.*?\'\'\'|'[^'\n]*')
    |(\"\"\".*?\"\"\"|"(?:[^"\\\n]|\\[^\n])*"|"[^"\n]*")
    |\xa0""",
    re.X | re.S,
)
_ESCAPE = re.compile(r'\\(?:[btnfr"\\]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[ \t]*\n)|(\\)')
_AS_TYPED = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})


class _Written(float):
    """A number that prints as it was typed, so that 1.000 gets the same doubt as "1.000m"."""

    text: str

    @classmethod
    def of(cls, text: str) -> "_Written":
        number = cls(text)
        number.text = text.replace("_", "")
        return number

    def __str__(self) -> str:
        return self.text


def _with_backslashes(quoted: str) -> str:
    """A backslash that starts none of TOML's escapes is one of a Windows path."""
    closing = 3 if quoted.startswith('"""') else 1
    inside = _ESCAPE.sub(
        lambda escape: escape[0] * (2 if escape[1] else 1), quoted[closing:-closing]
    )
    return quoted[:closing] + inside + quoted[:closing]


def _mended(piece: re.Match[str]) -> str:
    return piece[1] or (_with_backslashes(piece[2]) if piece[2] else " ")


def path_as_typed(path: str) -> str:
    r"""In TOML, "data\new.tif" holds a line break, which no path does."""
    return path.translate(_AS_TYPED)


def _texts(value: object, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _texts(inner, name)
    elif isinstance(value, list):
        for inner in value:
            yield from _texts(inner, key)
    elif isinstance(value, str) and key.lower() != "name":
        yield value


def parse_toml(data: bytes, shown: str) -> tuple[str, dict[str, object]]:
    """The text and its table."""
    text = valid_toml(data, shown)
    return text, tomllib.loads(text, parse_float=_Written.of)


def valid_toml(data: bytes, shown: str) -> str:
    """Only what is not TOML as it stands is mended. Each line stays where it is."""
    text = re.sub(r"\r\n?", "\n", decoded(data))
    # Two backslashes start a network path, unless all of its others are doubled too.
    text = re.sub(r'"\\\\(?=[\w.$-]+\\[^\\"])', r'"\\\\\\\\', text)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        table = tomllib.loads(text := _PIECES.sub(_mended, text))
    is_guessed = b"\0" not in data and data.decode(errors="ignore").encode() != data
    if is_guessed and (example := next((t for t in _texts(table) if not t.isascii()), None)):
        warn(f'{shown} is not in UTF-8, so "{example}" may be misread. Save it with that encoding.')
    return text
