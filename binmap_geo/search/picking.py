"""Picking the best site, taking it away, and picking again."""

from typing import Protocol, TypeVar

Pick = TypeVar("Pick")


class Picker(Protocol[Pick]):
    """What is left of a tract. A pick is a site, in whatever form its picker needs."""

    def best(self) -> Pick | None:
        """The best on what is left, which stays as it is."""

    def take(self, pick: Pick, /) -> None:
        """Deny its ground and its spacing to later picks."""


def pick_from(picker: Picker[Pick], most: int) -> list[Pick]:
    picks: list[Pick] = []
    while len(picks) < most and (pick := picker.best()):
        picks.append(pick)
        if len(picks) < most:
            picker.take(pick)
    return picks
