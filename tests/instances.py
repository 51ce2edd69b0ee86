"""Problems and networks that many tests share."""

import os
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import workbench as wb


def irregular():
    """Six agents of degrees 1 to 4, with a triangle."""
    return wb.Network(nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (2, 4)]))


def shards(sizes=(3, 9, 4, 12, 5, 8), dimension=3, seed=0):
    rng = np.random.default_rng(seed)
    features = [rng.standard_normal((size, dimension)) for size in sizes]
    return features, [rng.choice([-1.0, 1.0], size) for size in sizes]


@cache
def small(kind="logistic", l1=0.0):
    """A problem for the `irregular` network, with uneven shards."""
    if kind == "quadratic":
        loss = wb.synthetic.quadratic(6, 3, 5.0).loss
    else:
        loss = {"logistic": wb.Logistic, "least squares": wb.LeastSquares}[kind](*shards(), l2=0.5)
    return wb.Problem(loss, wb.L1(l1) if l1 else None)


@cache
def breast_cancer():
    return wb.Logistic(*wb.load_dataset("breast_cancer").standardized().split(20), l2=0.1)


def decentralized():
    """One of each decentralized method and variant."""
    return [
        wb.ESOM(K=0),
        wb.ESOM(K=2),
        wb.DQM(),
        wb.DADMM(),
        wb.DLM(),
        wb.PDQN(K=1),
        wb.PDQN(K=0, dual="multiplier", warmup=2),
        wb.PDQN(K=0, dual="published"),
        wb.PDQN(K=0, dual="literal", dual_step=0.3),
        wb.BFGSADMM(),
        wb.FirstOrderADMM(),
        wb.HIPPO(newton=0.5),
        wb.HIPPO(activation=0.6),
        wb.HIPPO(activation=0.6, dual="published"),
        wb.BFGSADMM(memory=3),
        wb.EXTRA(),
        wb.PGEXTRA(),
        wb.P2D2(),
        wb.NIDS(),
        wb.GradientTracking(),
        wb.DGD(),
        wb.NetworkNewton(),
        wb.DualAscent(),
        wb.DBFGS(),
        wb.DualDBFGS(),
        wb.AdaptiveDQM(),
    ]


def public(name):
    """A public file that is not part of the project."""
    path = Path(os.environ.get("WORKBENCH_DATA", ""), name)
    return path if path.is_file() else pytest.skip(f"{name} is not in WORKBENCH_DATA")
