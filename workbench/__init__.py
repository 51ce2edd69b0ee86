"""A workbench for decentralized consensus optimization."""

from importlib.metadata import version

from workbench.common.errors import (
    DivergenceWarning,
    FileError,
    NetworkError,
    NotSupported,
    ParameterError,
    ProblemError,
    TooLarge,
    WorkbenchError,
)
from workbench.engine.locality import check_locality
from workbench.engine.loop import run
from workbench.engine.run import Run
from workbench.files.dataset import Dataset
from workbench.files.load import load_dataset
from workbench.methods.agents import Agents
from workbench.methods.bfgs_admm import BFGSADMM
from workbench.methods.dadmm import DADMM
from workbench.methods.dlm import DLM
from workbench.methods.dqm import DQM
from workbench.methods.esom import ESOM
from workbench.methods.extra import EXTRA
from workbench.methods.first_order_admm import FirstOrderADMM
from workbench.methods.gradient_tracking import GradientTracking
from workbench.methods.hippo import HIPPO
from workbench.methods.method import Method
from workbench.methods.nids import NIDS
from workbench.methods.pdqn import PDQN
from workbench.methods.pmm import PMM
from workbench.networks import activation, topologies
from workbench.networks.network import Network
from workbench.problems import synthetic
from workbench.problems.loss import Loss
from workbench.problems.problem import Problem
from workbench.problems.quadratic import Quadratic
from workbench.problems.regularizers import (
    L1,
    Box,
    ElasticNet,
    GroupLasso,
    NonNegative,
    Regularizer,
)
from workbench.problems.sampled import LeastSquares, Logistic
from workbench.reports.claims import record
from workbench.studies.audit import LEMMAS, check_lemma
from workbench.studies.limit import check_limit
from workbench.studies.rates import rate_curve, rates
from workbench.studies.search import find_counterexample
from workbench.studies.tune import TuningWarning, tune
from workbench.studies.verify import Verification, verify
from workbench.theory.bounds import bound
from workbench.theory.case import Case
from workbench.theory.certify import Certificate, certify
from workbench.theory.finding import Finding
from workbench.theory.local import local_rate
from workbench.theory.theorem import Bound

__version__ = version("consensus-workbench")

__all__ = [
    "BFGSADMM",
    "DADMM",
    "DLM",
    "DQM",
    "ESOM",
    "EXTRA",
    "HIPPO",
    "L1",
    "LEMMAS",
    "NIDS",
    "PDQN",
    "PMM",
    "Agents",
    "Bound",
    "Box",
    "Case",
    "Certificate",
    "Dataset",
    "DivergenceWarning",
    "ElasticNet",
    "FileError",
    "Finding",
    "FirstOrderADMM",
    "GradientTracking",
    "GroupLasso",
    "LeastSquares",
    "Logistic",
    "Loss",
    "Method",
    "Network",
    "NetworkError",
    "NonNegative",
    "NotSupported",
    "ParameterError",
    "Problem",
    "ProblemError",
    "Quadratic",
    "Regularizer",
    "Run",
    "TooLarge",
    "TuningWarning",
    "Verification",
    "WorkbenchError",
    "activation",
    "bound",
    "certify",
    "check_lemma",
    "check_limit",
    "check_locality",
    "find_counterexample",
    "load_dataset",
    "local_rate",
    "rate_curve",
    "rates",
    "record",
    "run",
    "synthetic",
    "topologies",
    "tune",
    "verify",
]
