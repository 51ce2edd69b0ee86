"""Data sets from arrays, and from NumPy's files."""

import io
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from workbench.common.checks import finite
from workbench.common.errors import FileError
from workbench.common.reading import DAMAGE
from workbench.files.dataset import Dataset
from workbench.files.tables import TARGET_NAMES


def stored(content: bytes, name: str, target: Any) -> tuple[Any, Any]:
    """The matrix in an npz or npy file, and its targets or what names their column."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        shapes = {key: array.shape for key, array in arrays.items()}
    except (*DAMAGE, ValueError, MemoryError, AttributeError) as cause:
        raise FileError(f"Cannot read {name} as NumPy arrays of numbers or text: {cause}") from None
    matrices = [key for key, shape in shapes.items() if len(shape) == 2]
    if len(arrays) == len(matrices) == 1:
        return arrays[matrices[0]], target
    named = [key for key in arrays if key.lower().rstrip("s") in (*TARGET_NAMES, "clas", "classe")]
    vectors = [target] if target in arrays else named or [k for k in arrays if k not in matrices]
    matrices = [key for key in matrices if key not in vectors]
    if len(matrices) != 1 or len(vectors) != 1 or target not in (None, *vectors):
        raise FileError(
            f"{name} holds {shapes}. It needs one matrix of features and one vector of targets: "
            "save them as X and y, or name the vector with target=."
        )
    return arrays[matrices[0]], arrays[vectors[0]]


def table(features: Any, target: Any, name: str) -> tuple[pd.DataFrame, Any]:
    """A DataFrame of a matrix, with `target` as its last column if that holds the values."""
    if not isinstance(features, pd.DataFrame):
        try:
            features = (
                pd.DataFrame(np.asarray(features)).add_prefix("column ")
                if np.ndim(features) == 2
                else None
            )
        except ValueError:
            features = None
        if features is None:
            raise FileError(
                f"{name} must be a name, a path, a DataFrame, or a matrix with a row a sample."
            )
    if not np.ndim(target):
        return features, target
    title = "target" + "_" * ("target" in features) if "target_" not in features else "the target"
    return features.assign(**{title: _values(target, len(features), name)}), title


def from_sparse(features: Any, target: Any, name: str) -> Dataset:
    """A sparse matrix, with its targets' values."""
    matrix = sparse.csr_array(features, dtype=float, copy=True)
    finite("the features", matrix.data, FileError)
    return Dataset(matrix, _values(target, matrix.shape[0], name), name)


def _values(target: Any, rows: int, name: str) -> Any:
    if np.shape(target) not in [(rows,), (rows, 1)]:
        raise FileError(f"{name} has {rows} rows, but its targets have shape {np.shape(target)}.")
    return np.array(target).ravel()
