"""A workbench for decentralized consensus optimization."""

from importlib.metadata import version

from workbench.common.errors import (
    DivergenceWarning,
    FileError,
    MissingData,
    NetworkError,
    NotSupported,
    ParameterError,
    ProblemError,
    TooLarge,
    WorkbenchError,
)
from workbench.engine.distributed import own_agents
from workbench.engine.locality import check_locality
from workbench.engine.loop import run
from workbench.engine.picture import draw_network
from workbench.engine.resume import resume
from workbench.engine.run import Run
from workbench.files.dataset import Dataset
from workbench.files.graphs import load_network
from workbench.files.load import load_dataset, paper_dataset
from workbench.files.runs import load_run
from workbench.methods.agents import Agents
from workbench.methods.bfgs_admm import BFGSADMM
from workbench.methods.dadmm import DADMM
from workbench.methods.dbfgs import DBFGS
from workbench.methods.dgd import DGD
from workbench.methods.dlm import DLM
from workbench.methods.dqm import DQM
from workbench.methods.dual_ascent import DualAscent
from workbench.methods.dual_dbfgs import DualDBFGS
from workbench.methods.esom import ESOM
from workbench.methods.extra import EXTRA
from workbench.methods.first_order_admm import FirstOrderADMM
from workbench.methods.gradient_tracking import GradientTracking
from workbench.methods.hippo import HIPPO
from workbench.methods.method import Method
from workbench.methods.network_newton import NetworkNewton
from workbench.methods.nids import NIDS
from workbench.methods.p2d2 import P2D2
from workbench.methods.pdqn import PDQN
from workbench.methods.pg_extra import PGEXTRA
from workbench.methods.pmm import PMM
from workbench.networks import activation, topologies
from workbench.networks.network import Network
from workbench.problems import synthetic
from workbench.problems.custom import CustomLoss, CustomRegularizer, check_derivatives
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
from workbench.reports.claims import record, record_row
from workbench.reports.explorer import explorer
from workbench.studies.audit import LEMMAS, check_lemma
from workbench.studies.compare import compare
from workbench.studies.comparison import Comparison
from workbench.studies.limit import check_limit
from workbench.studies.rates import rate_curve, rates
from workbench.studies.reproduce import faster, in_order, reproduce, reproduce_histogram
from workbench.studies.search import find_counterexample
from workbench.studies.survey import survey
from workbench.studies.trials import trials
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
    "DBFGS",
    "DGD",
    "DLM",
    "DQM",
    "ESOM",
    "EXTRA",
    "HIPPO",
    "L1",
    "LEMMAS",
    "NIDS",
    "P2D2",
    "PDQN",
    "PGEXTRA",
    "PMM",
    "Agents",
    "Bound",
    "Box",
    "Case",
    "Certificate",
    "Comparison",
    "CustomLoss",
    "CustomRegularizer",
    "Dataset",
    "DivergenceWarning",
    "DualAscent",
    "DualDBFGS",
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
    "MissingData",
    "Network",
    "NetworkError",
    "NetworkNewton",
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
    "check_derivatives",
    "check_lemma",
    "check_limit",
    "check_locality",
    "compare",
    "draw_network",
    "explorer",
    "faster",
    "find_counterexample",
    "in_order",
    "load_dataset",
    "load_network",
    "load_run",
    "local_rate",
    "own_agents",
    "paper_dataset",
    "rate_curve",
    "rates",
    "record",
    "record_row",
    "reproduce",
    "reproduce_histogram",
    "resume",
    "run",
    "survey",
    "synthetic",
    "topologies",
    "trials",
    "tune",
    "verify",
]
