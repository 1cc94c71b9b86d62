"""A table as CSV that a spreadsheet opens as it is meant."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING

from binmap_geo.writers.files import publish, staging

if TYPE_CHECKING:
    from pandas import DataFrame


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@")
    return f"'{value}" if formula else value


def write_table(table: "DataFrame", path: Path) -> None:
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
    with staging(path) as folder:
        # Excel takes a file for UTF-8 only if it has the byte-order mark.
        with open(folder / "made.csv", "w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerows(map(_cell, row) for row in (table.columns, *rows))
        publish(folder / "made.csv", path)
