"""Data sets by name."""

from workbench.common.checks import one_of
from workbench.files.dataset import Dataset

BUNDLED = ("breast_cancer", "diabetes", "digits", "iris", "wine")


def load_dataset(name: str) -> Dataset:
    """One of the real data sets that come with scikit-learn."""
    from sklearn import datasets

    bunch = getattr(datasets, f"load_{one_of('The data set', name, BUNDLED)}")()
    return Dataset(bunch.data, bunch.target, name)
