import os

import matplotlib
import pytest

matplotlib.use("agg")
# Waiting ranks spin by default, which starves the others when there are more ranks than cores.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
