"""Weka's ARFF, read by liac-arff."""

import re
from typing import Any

import numpy as np
import pandas as pd

from workbench.common.errors import FileError
from workbench.files.numbers import number

MARK = re.compile(r"(?:\s*%.*\n)*\s*@relation\b", re.IGNORECASE)


def frame(text: str, name: str) -> pd.DataFrame:
    """With its attributes' names. Categories that are all numbers become numbers."""
    import arff

    # It reads no dates, and would cut the fraction off an integer.
    text = re.sub(r"(?im)^(\s*@attribute\s+.*?\s)date\b.*$", r"\1string", text)
    text = re.sub(r"(?im)^(\s*@attribute\s+.*?\s)integer\s*$", r"\1numeric", text)
    text = re.sub(r"(?im)^[ \t]*(@\w+)[ \t]+", r"\1 ", text)
    try:
        content = arff.loads(text)
    except Exception as cause:  # beside its own errors, it lets out whatever a bad line causes
        raise FileError(f"{name} is not valid ARFF: {_words(cause)}") from None
    table = pd.DataFrame(
        content["data"], columns=[k for k, _ in content["attributes"]], dtype=object
    )
    for title, kind in content["attributes"]:
        values: Any = (
            {each: number(each or "") for each in kind} if isinstance(kind, list) else None
        )
        if kind in ("NUMERIC", "REAL"):
            table[title] = table[title].astype(float)
        elif values and None not in values.values() and len(set(values.values())) == len(values):
            table[title] = (
                table[title].map(lambda cell, v=values: v.get(cell, np.nan)).astype(float)
            )
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="sample"))


def _words(cause: Exception) -> str:
    try:
        return str(cause)
    except (TypeError, ValueError):  # its message is formatted from the line, which may hold a %
        return f"line {getattr(cause, 'line', '?')} does not fit the attributes"
