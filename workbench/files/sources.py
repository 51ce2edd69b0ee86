"""Read a data set from a file of any supported kind, or from arrays."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from workbench.common import reading
from workbench.common.errors import FileError
from workbench.files import arff, arrays, cells, columns, libsvm, matrices, tables
from workbench.files.dataset import Dataset
from workbench.files.decoding import decode

FORMATS = ("table", "libsvm")


def from_arrays(
    source: Any, target: Any, name: str, notes: list[str] | None = None, **options: Any
) -> Dataset:
    """A DataFrame, a matrix, or a pair of features and targets."""
    if isinstance(source, tuple) and len(source) == 2 and target is None:
        source, target = source
    if sparse.issparse(source):
        if options.get("agent") is not None or options.get("drop"):
            raise FileError(f"{name} is sparse, and has no columns for agent or drop.")
        return arrays.from_sparse(source, target, name, notes or ())
    table, target = arrays.table(source, target, name)
    return columns.dataset(table, name, notes or [], target, **options)


def _from_stored(matrix: Any, target: Any, name: str, notes: list[str], **options: Any) -> Dataset:
    small = sparse.issparse(matrix) and libsvm.is_better_dense(matrix)
    return from_arrays(matrix.toarray() if small else matrix, target, name, notes, **options)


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
    format: str | None = None,
    variable: str | None = None,
    keep: Any = (),
    **options: Any,
) -> Dataset:
    """The kind is told from the content. `options` are those of `columns.dataset`."""
    content, name, skip = reading.read_bytes(path), path.name, set(np.ravel(skip).tolist())
    notes: list[str] = []
    archive = reading.archive(content, name)
    if (stored := matrices.arrays_in(content, name)) is not None:
        return _from_stored(
            *arrays.chosen(stored, name, target, variable, notes), name, notes, **options
        )
    if variable is not None:
        raise FileError(f"{name} is not a mat or npz file, so it has no variable {variable!r}.")
    if archive is not None and "[Content_Types].xml" in archive.namelist():
        rows = cells.worksheet(content, name, sheet, notes)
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
        if matrices.MATRIX_MARKET.match(text):
            return _from_stored(matrices.matrix_market(text, name), target, name, notes, **options)
        if text.startswith("# Created by Octave") and "\n# type: matrix\n" not in text:
            raise FileError(f"{name} is Octave's text, and no full matrix. Save it with save -v7.")
        if arff.MARK.match(text):
            return columns.dataset(arff.frame(text, name), name, notes, target, **options)
        if text.lstrip()[:1] in ("{", "<") or text.lstrip()[:2] in ("[[", "[{"):
            raise FileError(f"{name} is JSON or XML. Read it with pandas, and pass the DataFrame.")
        if format == "libsvm" or (not format and delimiter is None and libsvm.is_meant(text, name)):
            if target is not None or options.get("agent") is not None or options.get("drop"):
                raise FileError(
                    f"{name} is LIBSVM, which has no columns for target, agent or drop."
                )
            return libsvm.dataset(text, name, zero_based, notes)
        rows = cells.split(text, name, delimiter)
    table = tables.frame(
        [row for row in rows if row.line not in skip], name, header, decimal, notes, keep
    )
    return columns.dataset(table, name, notes, target, **options)
