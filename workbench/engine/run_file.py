"""Saved runs: NumPy's npz without pickle, holding arrays and one JSON text."""

import io
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from workbench.common import reading
from workbench.common.errors import FileError, WorkbenchError
from workbench.common.saving import replacing
from workbench.methods.records import from_record, record_of

if TYPE_CHECKING:
    from workbench.engine.run import Run

FORMAT = 1
_KIND = "consensus-workbench run"


def save_run(run: "Run", path: str | os.PathLike[str]) -> None:
    """Write atomically, to exactly this name."""
    about = {
        "kind": _KIND,
        "format": FORMAT,
        "method": record_of(run.method),
        "status": run.status,
        "seed": int(run.seed),
        "versions": run.origin.versions,
        "fingerprints": run.origin.fingerprints | run.origin._systems,
        "columns": list(run.history),
    }
    arrays: dict[str, Any] = {"about": json.dumps(about), "x0": run.x0}
    arrays |= {f"state.{name}": value for name, value in run.state.items()}
    arrays |= {f"history.{k}": run.history[name].to_numpy() for k, name in enumerate(run.history)}
    arrays |= {} if run.iterates is None else {"iterates": run.iterates}
    if objects := [name for name, value in arrays.items() if np.asarray(value).dtype == object]:
        raise FileError(f"Cannot save {objects[0]}: a state must hold arrays of numbers.")
    with replacing(Path(path).expanduser()) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def read_fields(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of a saved `Run`, and those of its `Origin`."""
    file = Path(path).expanduser()
    content = reading.read_bytes(file)
    if reading.archive(content, file.name) is None:
        raise FileError(f"{file} is not a saved run, or is damaged.")
    try:
        arrays = dict(np.load(io.BytesIO(content), allow_pickle=False))
        about = json.loads(str(arrays["about"])) if "about" in arrays else {}
        if about.get("kind") != _KIND:
            raise FileError("it is not a saved run")
        if about["format"] > FORMAT:
            raise FileError(
                f"it has the newer format {about['format']}, and this version reads up to "
                f"{FORMAT}. Upgrade consensus-workbench"
            )
        history = pd.DataFrame(
            {name: arrays[f"history.{k}"] for k, name in enumerate(about["columns"])}
        )
        state = {name[6:]: value for name, value in arrays.items() if name.startswith("state.")}
        if state["x"].shape != arrays["x0"].shape:
            raise FileError("it is damaged (x and x0 differ in shape)")
        fields = {
            "method": from_record(about["method"]),
            "status": about["status"],
            "history": history,
            "state": state,
            "x0": arrays["x0"],
            "seed": about["seed"],
            "iterates": arrays.get("iterates"),
        }
        return fields, {"versions": about["versions"], "saved": about["fingerprints"]}
    except WorkbenchError as cause:
        raise FileError(f"Cannot load {file}: {cause}.") from None
    except (
        *reading.DAMAGE,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        MemoryError,
        NotImplementedError,
    ) as cause:
        raise FileError(f"Cannot load {file}: it is damaged ({cause}).") from None
