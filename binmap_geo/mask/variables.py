"""A criteria file's `[variables]`, which stand for text in its other values."""

import re
from collections.abc import Mapping, Sequence

from binmap_geo.errors import OptionError, nearest

Variables = Mapping[str, str | float]


def assignments(given: Variables | Sequence[str] | None) -> dict[str, str]:
    """From a dict, or from NAME=VALUE texts. One text may hold several, after semicolons."""
    if isinstance(given, Mapping):
        return {str(name): str(value) for name, value in given.items()}
    values = {}
    for text in [given] if isinstance(given, str) else given or ():
        for part in re.split(r";\s*(?=[\w-]+\s*=)", text):
            name, equals, value = (word.strip() for word in part.partition("="))
            if not (name and equals):
                raise OptionError(f"--set {part} must be NAME=VALUE, such as town=800m.")
            if name in values:
                raise OptionError(f"--set gives {name} twice.")
            values[name] = value
    return values


def changed(declared: Mapping[str, str], changes: Mapping[str, str], file: str) -> dict[str, str]:
    for name in changes:
        if name not in declared:
            raise OptionError(
                f"--set {name}: {file} has no such variable. {nearest(name, declared)}"
            )
    return {**declared, **changes}


def filled(value: object, variables: Mapping[str, str], file: str) -> object:
    """With each {name} replaced, in tables and lists too."""

    def text_of(name: re.Match[str]) -> str:
        if name[1] not in variables:
            raise OptionError(f"{file}: {name[0]} is no variable. {nearest(name[1], variables)}")
        return variables[name[1]]

    if isinstance(value, dict):
        return {key: filled(item, variables, file) for key, item in value.items()}
    if isinstance(value, list):
        return [filled(item, variables, file) for item in value]
    return re.sub(r"\{([^{}]+)\}", text_of, value) if isinstance(value, str) else value
