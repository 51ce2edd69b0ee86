"""Numbers as people write them: decimal commas, grouped thousands, and marks for "missing"."""

import re
from collections.abc import Iterable

from workbench.common.errors import FileError

MISSING = {"", "na", "n/a", "nan", "null", "?", "-", "–", "—", ".", "#n/a", "<na>"}
_TRUTH = {"true": 1.0, "false": 0.0}
_SIGNS = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return cell.lower() in MISSING


def number(cell: str, decimal: str = ".") -> float | None:
    """A cell's value, or None if it is not a number with this decimal mark."""
    cell = cell.translate(_SIGNS)
    if not _PATTERNS[decimal].fullmatch(cell):
        return _TRUTH.get(cell.lower())
    return float(re.sub(rf"[^\d{decimal}eE+-]", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return number(cell) is not None or number(cell, ",") is not None


def decimal_mark(cells: Iterable[tuple[int, str]], name: str) -> str:
    """The mark that the cells, each with its line, show. "1,234" alone shows none."""
    doubtful = None
    for line, cell in cells:
        if "," in cell or "." in cell:
            point, comma = number(cell), number(cell, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
            if point is not None and "," in cell:
                doubtful = doubtful or (line, cell)
    if doubtful:
        raise FileError(
            f"{name}, line {doubtful[0]}: the comma in {doubtful[1]!r} may mark decimals or "
            'thousands. Say which mark is the decimal one: decimal="," or decimal=".".'
        )
    return "."
