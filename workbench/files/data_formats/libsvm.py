"""The LIBSVM (svmlight) format, read by scikit-learn, with the line of any fault."""

import io
import re
from typing import Any

import numpy as np
from scipy import sparse

from workbench.common.errors import FileError, TooLarge
from workbench.files.dataset import Dataset, preparation_of
from workbench.files.numbers import is_number
from workbench.files.preparing.preparation import Layout, Preparation
from workbench.files.preparing.steps import Features

MOST_FEATURES = 50_000_000
_SAMPLED_CHARACTERS = 100_000  # enough to hold several rows of a wide file
# A matrix is read as dense if it is a fifth full, or narrow and small. A loss chooses its own form.
_DENSE_CELLS_AN_ENTRY, _NARROW, _SMALL = 5, 200, 2e7
_LEAST_CLASS = 5  # mean samples a label, from which the labels are plainly classes
_PAIR = re.compile(
    r"(?m)^[ \t]*(?:[^\s#]+[ \t]+)?(?:qid:\S+[ \t]+)?\d+:[^\s:,;]+(?:,\d+)?"
    r"(?:[ \t]+\d+:|[ \t]*(?:#|$))"
)


def looks_like(text: str) -> bool:
    """Whether an early line has a label and then index:value pairs."""
    return bool(_PAIR.search(text[:_SAMPLED_CHARACTERS]))


def is_meant(text: str, name: str) -> bool:
    """Whether it `looks_like` LIBSVM, and is not a table with a column of times."""
    if not looks_like(text):
        return False
    lines = [
        cells
        for line in text[:_SAMPLED_CHARACTERS].split("\n")[:50]
        if (cells := line.split("#")[0].split())
    ]
    if ":" not in "".join(lines[0]) and not is_number(lines[0][0]) and len(lines[0]) > 1:
        return len(lines[0]) != len(lines[-1])  # a header, if it fits the rows
    if all(
        len(cells) == 2 and re.fullmatch(r"[0-2]?\d:[0-5]\d(:\d\d)?", cells[1]) for cells in lines
    ):
        raise FileError(
            f"{name} may be LIBSVM, or a table with times such as {lines[0][1]}. Say "
            'format="libsvm" or format="table".'
        )
    return True


def is_better_dense(matrix: Any) -> bool:
    """Whether a sparse matrix has few features or few zeros."""
    samples, width = matrix.shape
    cells = samples * width
    return bool(
        cells <= _DENSE_CELLS_AN_ENTRY * matrix.nnz or (width <= _NARROW and cells <= _SMALL)
    )


def _parse(lines: list[str]) -> tuple[Any, Any]:
    from sklearn.datasets import load_svmlight_file

    features, labels = load_svmlight_file(io.BytesIO("\n".join(lines).encode()), zero_based=True)
    if not (np.isfinite(features.data).all() and np.isfinite(labels).all()):
        raise ValueError("a value is NaN or infinite")
    return features, labels


def dataset(
    text: str, name: str, zero_based: bool | None, notes: list[str], like: Dataset | None = None
) -> Dataset:
    """Dense if there are few features or few zeros, and otherwise sparse; or as `like` is."""
    lines = text.replace("−", "-").replace("\xa0", " ").split("\n")
    try:
        features, labels = _parse(lines)
    except (ValueError, OverflowError):
        raise _located(lines, name) from None
    if _starts_with_count(lines, labels, name, notes):
        features, labels = features[1:], labels[1:]
    uses_zero = features.nnz and features.indices.min() == 0
    if like is not None:
        zero_based = _counting_like(like, zero_based, uses_zero, name)
    if zero_based is None:
        zero_based = bool(uses_zero)
        notes.append(f"feature indices count from {int(not zero_based)}")
    elif uses_zero and not zero_based:
        raise FileError(f"{name} has a feature with index 0, so zero_based=False cannot be right.")
    if not features.nnz:
        raise FileError(f"{name} has labels but no features.")
    samples, width = features.shape[0], features.shape[1] - (not zero_based)
    if width > MOST_FEATURES and like is None:
        row = np.searchsorted(features.indptr, features.indices.argmax(), side="right") - 1
        numbers = [k for k, line in enumerate(lines, 1) if line.split("#")[0].strip()]
        raise _too_wide(name, numbers[row - samples], features.shape[1] - 1)
    parts = features.data, features.indices - (not zero_based), features.indptr
    matrix = sparse.csr_array(parts, shape=(samples, width))
    if like is None:
        dense = is_better_dense(matrix)
    else:
        matrix, dense = _as_wide_as(like, matrix, name, notes), not sparse.issparse(like.features)
    values = Features(matrix.toarray() if dense else matrix)
    made = Preparation.of(values, layout=Layout(options={"zero_based": zero_based}))
    return Dataset(values.values, labels, name, notes=tuple(notes), preparation=made)


def _counting_like(like: Dataset, zero_based: bool | None, uses_zero: bool, name: str) -> Any:
    """Whether indices count from 0. Unless the user says, they count as the training file's do."""
    theirs = preparation_of(like).layout.options.get("zero_based")
    if zero_based is None and theirs is False and uses_zero:
        raise FileError(
            f"{name} has a feature with index 0, but the training file was read as counting from "
            "1. Read that one with zero_based=True."
        )
    return theirs if zero_based is None else zero_based


def _as_wide_as(like: Dataset, matrix: Any, name: str, notes: list[str]) -> Any:
    """A file is only as wide as its greatest index, so two parts of one data set may differ."""
    known = preparation_of(like)
    width = known.raw.values.shape[1]
    if beyond := matrix.indices[matrix.indices >= width].tolist():
        if "zero_based" not in known.layout.options:
            raise FileError(
                f"{name} has {matrix.shape[1]:,} features, and the training set has {width:,}."
            )
        notes.append(
            f"{len(beyond):,} value(s) of {len(set(beyond)):,} feature(s) beyond the training "
            f"set's {width:,} left out, since a model has no weights for them"
        )
    matrix.resize(matrix.shape[0], width)
    return matrix


def _starts_with_count(lines: list[str], labels: Any, name: str, notes: list[str]) -> bool:
    """Whether a lone number on top counts the rows. It may also be a sample of zeros."""
    filled = (
        (k, cells) for k, line in enumerate(lines, 1) if (cells := line.split("#")[0].split())
    )
    line, cells = next(filled, (0, []))
    if len(cells) != 1 or not cells[0].isdecimal():
        return False
    rows, stranger = len(labels) - 1, labels[0] not in labels[1:]
    if stranger and labels[0] == rows:
        notes.append(f"line {line} counts the rows, and is left out")
        return True
    if stranger and 0 < _LEAST_CLASS * len(set(labels[1:])) <= rows:
        raise FileError(
            f"{name}, line {line}: {cells[0]} is no other sample's label, and does not count the "
            f"{rows:,} rows below, so the file may be cut off. Leave the line out with "
            f"skip=[{line}], or add 1:0 to it if it is a sample."
        )
    notes.append(f"line {line} is taken for a sample whose features are all 0")
    return False


def _too_wide(name: str, line: int, index: int) -> TooLarge:
    return TooLarge(
        f"{name}, line {line}: feature index {index:,} would make each x take "
        f"{8 * index / 1e9:,.1f} GB; the limit is {MOST_FEATURES:,} features. Renumber the "
        "features that occur, or hash them."
    )


def _located(lines: list[str], name: str) -> Exception:
    """The fault of the first line that the parser refuses."""
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _parse(lines[low:middle])
            low = middle
        except (ValueError, OverflowError):
            high = middle
    label, *pairs = lines[low].split("#")[0].split()
    indices = [int(index) for index in re.findall(r"(?<!\S)(\d{1,30}):", " ".join(pairs))]
    if max(indices, default=0) > MOST_FEATURES:
        return _too_wide(name, low + 1, max(indices))
    fault = "it must be a number and then index:value pairs, all finite, with decimal points"
    if re.fullmatch(r"[-+\d.]+(,[-+\d.]+)+", label):
        fault = "it has several labels, and multi-label files are not supported. Keep one"
    elif ":" in label:
        fault = "it has no label"
    elif indices != sorted(set(indices)):
        fault = "its feature indices must rise, with none repeated"
    return FileError(
        f"{name}, line {low + 1} ({lines[low].strip()[:50]!r}) is not LIBSVM: {fault}."
    )
