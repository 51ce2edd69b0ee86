"""A workbench for decentralized consensus optimization."""

from importlib.metadata import version

from workbench.agents.agents import Agents
from workbench.checks.lemmas import LEMMAS, check_lemma
from workbench.checks.limit import check_limit
from workbench.checks.locality import check_locality
from workbench.checks.rates import rate_curve, rates
from workbench.checks.search import find_counterexample
from workbench.checks.verify import Verification, verify
from workbench.common import moved
from workbench.common.errors import (
    DivergenceWarning,
    FileError,
    MethodError,
    MethodWarning,
    MissingData,
    NetworkError,
    NotSupported,
    ParameterError,
    ProblemError,
    TooLarge,
    WorkbenchError,
)
from workbench.engine.distributed import own_agents
from workbench.engine.loop import run
from workbench.engine.picture import draw_network
from workbench.engine.resume import resume
from workbench.engine.run import Run
from workbench.engine.run_file import load_run
from workbench.files.dataset import Dataset
from workbench.files.graphs import load_network
from workbench.files.load import example_file, load_dataset, paper_dataset
from workbench.methods.admm.bfgs_admm import BFGSADMM
from workbench.methods.admm.dadmm import DADMM
from workbench.methods.admm.dlm import DLM
from workbench.methods.admm.dqm import DQM
from workbench.methods.admm.first_order_admm import FirstOrderADMM
from workbench.methods.admm.hippo import HIPPO
from workbench.methods.gradient.extra import EXTRA
from workbench.methods.gradient.gradient_tracking import GradientTracking
from workbench.methods.gradient.nids import NIDS
from workbench.methods.gradient.p2d2 import P2D2
from workbench.methods.gradient.pg_extra import PGEXTRA
from workbench.methods.method import Method, derived, hyper
from workbench.methods.multipliers.dual_ascent import DualAscent
from workbench.methods.multipliers.dual_dbfgs import DualDBFGS
from workbench.methods.multipliers.esom import ESOM
from workbench.methods.multipliers.pdqn import PDQN
from workbench.methods.multipliers.pmm import PMM
from workbench.methods.penalised.dbfgs import DBFGS
from workbench.methods.penalised.dgd import DGD
from workbench.methods.penalised.network_newton import NetworkNewton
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
from workbench.reports.claims import record, record_figure, record_row
from workbench.reports.explorer import explorer
from workbench.studies import statements
from workbench.studies.compare import compare
from workbench.studies.comparison import Comparison
from workbench.studies.conformance import check_method
from workbench.studies.experiment import Experiment
from workbench.studies.ranking import faster, in_order
from workbench.studies.reproduce import reproduce, reproduce_histogram
from workbench.studies.survey import survey
from workbench.studies.trials import trials
from workbench.studies.tune import TuningWarning, tune
from workbench.theory.case import Case
from workbench.theory.finding import Finding
from workbench.theory.papers.bounds import bound
from workbench.theory.papers.pdqn import variants
from workbench.theory.rates.certify import Certificate, certify
from workbench.theory.rates.local import local_rate
from workbench.theory.theorem import Bound

__version__ = version("consensus-workbench")
moved.install()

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
    "Experiment",
    "FileError",
    "Finding",
    "FirstOrderADMM",
    "GradientTracking",
    "GroupLasso",
    "LeastSquares",
    "Logistic",
    "Loss",
    "Method",
    "MethodError",
    "MethodWarning",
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
    "check_method",
    "compare",
    "derived",
    "draw_network",
    "example_file",
    "explorer",
    "faster",
    "find_counterexample",
    "hyper",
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
    "record_figure",
    "record_row",
    "reproduce",
    "reproduce_histogram",
    "resume",
    "run",
    "statements",
    "survey",
    "synthetic",
    "topologies",
    "trials",
    "tune",
    "variants",
    "verify",
]
