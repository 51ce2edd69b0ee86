"""Read a data set from a file of any supported kind, or from arrays."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from workbench.common import reading
from workbench.common.errors import FileError
from workbench.files import arrays, cells, columns, libsvm, tables
from workbench.files.dataset import Dataset
from workbench.files.decoding import decode


def from_arrays(source: Any, target: Any, name: str, **options: Any) -> Dataset:
    """A DataFrame, a matrix, or a pair of features and targets."""
    if isinstance(source, tuple) and len(source) == 2 and target is None:
        source, target = source
    if sparse.issparse(source):
        return arrays.from_sparse(source, target, name)
    table, target = arrays.table(source, target, name)
    return columns.dataset(table, name, [], target, **options)


def from_file(
    path: Path,
    target: Any = None,
    *,
    header: bool | None = None,
    skip: Any = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    zero_based: bool | None = None,
    **options: Any,
) -> Dataset:
    """The kind is told from the content. `options` are those of `columns.dataset`."""
    content, name, skip = reading.read_bytes(path), path.name, set(np.ravel(skip).tolist())
    notes: list[str] = []
    archive = reading.archive(content, name)
    if archive is not None and "[Content_Types].xml" in archive.namelist():
        rows = cells.worksheet(content, name, sheet, notes)
    elif content.startswith(b"\x93NUMPY") or (archive and archive.namelist()[0].endswith(".npy")):
        return from_arrays(*arrays.stored(content, name, target), name, **options)
    elif archive is not None:
        raise FileError(
            f"{name} is a zip archive, but not xlsx or npz. Unpack it, or save it as CSV."
        )
    else:
        text = decode(content, name, encoding, notes)
        if skip:
            text = "\n".join(
                "" if k in skip else line for k, line in enumerate(text.split("\n"), 1)
            )
        if delimiter is None and libsvm.looks_like(text):
            if target is not None or options.get("agent") is not None or options.get("drop"):
                raise FileError(
                    f"{name} is LIBSVM, which has no columns for target, agent or drop."
                )
            return libsvm.dataset(text, name, zero_based, notes)
        rows = cells.split(text, name, delimiter)
    table = tables.frame(
        [row for row in rows if row.line not in skip], name, header, decimal, notes
    )
    return columns.dataset(table, name, notes, target, **options)
