"""Print the tables of the named benchmarks, or of all."""

import importlib
import platform
import sys

from workbench.common.versions import versions

NAMES = [
    "speed",
    "anchor",
    "wide",
    "mnist",
    "peers",
    "race",
    "scale",
    "histogram",
    "ranks",
    "local_rates",
    "tuning",
    "verdicts",
    "adaptive",
    "release",
    "release_verify",
    "certificates",
    "soundness",
    "decisions",
    "generated_methods",
    "faults",
    "files",
    "large_files",
]

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No benchmark is called {unknown.pop()}. Choose from: {', '.join(NAMES)}.")
    print(platform.machine(), versions())
    for name in sys.argv[1:] or NAMES:
        table = importlib.import_module(f"benchmarks.{name}").measure()
        print(f"\n{name}\n\n{table.to_markdown(index=False)}", flush=True)
