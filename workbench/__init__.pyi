"""The public names. Each is imported when it is first used."""

from .agents.agents import Agents
from .checks.deciding.prove import prove
from .checks.deciding.spread import prove_all
from .checks.lemmas import LEMMAS, check_lemma
from .checks.limit import check_limit
from .checks.locality import check_locality
from .checks.parameter_map import parameter_map
from .checks.rates import rate_curve, rates
from .checks.search import find_counterexample
from .checks.verify import Verification, verify
from .common.errors import (
    DivergenceWarning,
    FileError,
    LabelWarning,
    MethodError,
    MethodWarning,
    MissingData,
    NetworkError,
    NotSupported,
    OptionWarning,
    ParameterError,
    ProblemError,
    SlowWarning,
    TextWarning,
    TooLarge,
    WorkbenchError,
)
from .engine.distributed import own_agents
from .engine.loop import run
from .engine.network_plot import draw_network
from .engine.resume import resume
from .engine.run import Run, load_run
from .files.dataset import Dataset
from .files.graphs import load_network
from .files.load import example_file, load_dataset, paper_dataset
from .files.preparing.held_out import accuracy, held_out_loss
from .files.preparing.split_plot import draw_split
from .methods.admm.adaptive_dqm import AdaptiveDQM
from .methods.admm.bfgs_admm import BFGSADMM
from .methods.admm.dadmm import DADMM
from .methods.admm.dlm import DLM
from .methods.admm.dqm import DQM
from .methods.admm.first_order_admm import FirstOrderADMM
from .methods.admm.hippo import HIPPO
from .methods.admm.lazy_adaptive_dqm import LazyAdaptiveDQM
from .methods.admm.relaxed_admm import RelaxedADMM
from .methods.federated.fedavg import FedAvg
from .methods.federated.fednl import FedNL
from .methods.federated.fedprox import FedProx
from .methods.federated.giant import GIANT
from .methods.federated.scaffold import SCAFFOLD
from .methods.gradient.extra import EXTRA
from .methods.gradient.gradient_tracking import GradientTracking
from .methods.gradient.gt_saga import GTSAGA
from .methods.gradient.lead import LEAD
from .methods.gradient.network_giant import NetworkGIANT
from .methods.gradient.nids import NIDS
from .methods.gradient.opapc import OPAPC
from .methods.gradient.p2d2 import P2D2
from .methods.gradient.pg_extra import PGEXTRA
from .methods.gradient.push_diging import PushDIGing
from .methods.gradient.push_pull import PushPull
from .methods.gradient.scaffnew import Scaffnew
from .methods.gradient.svl import SVL
from .methods.method import Method, derived, hyper
from .methods.multipliers.dual_ascent import DualAscent
from .methods.multipliers.dual_dbfgs import DualDBFGS
from .methods.multipliers.esom import ESOM
from .methods.multipliers.pdqn import PDQN
from .methods.multipliers.pmm import PMM
from .methods.penalised.dbfgs import DBFGS
from .methods.penalised.dgd import DGD
from .methods.penalised.dsgd import DSGD
from .methods.penalised.network_newton import NetworkNewton
from .networks import activation, compressors, topologies
from .networks.any_network import AnyGraph, AnyNetwork
from .networks.changing import ChangingNetwork
from .networks.network import DirectedNetwork, Network
from .networks.server import Server
from .problems import synthetic
from .problems.custom import CustomLoss, CustomRegularizer, check_derivatives
from .problems.least_squares import LeastSquares
from .problems.logistic import Logistic
from .problems.loss import Loss
from .problems.problem import Problem
from .problems.quadratic import Quadratic
from .problems.regularizers import (
    L1,
    Box,
    ElasticNet,
    GroupLasso,
    NonNegative,
    Regularizer,
)
from .problems.softmax import Softmax
from .reports.claims import record, record_figure, record_row
from .reports.explorer import explorer
from .reports.referee.questions import referee
from .studies import statements
from .studies.compare import compare
from .studies.comparison import Comparison
from .studies.conformance import check_method
from .studies.experiment import Experiment
from .studies.ranking import faster, in_order
from .studies.reproduce import reproduce, reproduce_histogram
from .studies.survey import survey
from .studies.survival import survival
from .studies.trials import trials
from .studies.tune import TuningWarning, tune
from .theory.case import Case
from .theory.certificates.certify import Certificate, certify
from .theory.estimation.worst_case import worst_case
from .theory.finding import Finding
from .theory.papers.bounds import bound
from .theory.papers.pdqn import variants
from .theory.rates.local import local_rate
from .theory.theorem import Bound

__version__: str

__all__ = [
    "BFGSADMM",
    "DADMM",
    "DBFGS",
    "DGD",
    "DLM",
    "DQM",
    "DSGD",
    "ESOM",
    "EXTRA",
    "GIANT",
    "GTSAGA",
    "HIPPO",
    "L1",
    "LEAD",
    "LEMMAS",
    "NIDS",
    "OPAPC",
    "P2D2",
    "PDQN",
    "PGEXTRA",
    "PMM",
    "SCAFFOLD",
    "SVL",
    "AdaptiveDQM",
    "Agents",
    "AnyGraph",
    "AnyNetwork",
    "Bound",
    "Box",
    "Case",
    "Certificate",
    "ChangingNetwork",
    "Comparison",
    "CustomLoss",
    "CustomRegularizer",
    "Dataset",
    "DirectedNetwork",
    "DivergenceWarning",
    "DualAscent",
    "DualDBFGS",
    "ElasticNet",
    "Experiment",
    "FedAvg",
    "FedNL",
    "FedProx",
    "FileError",
    "Finding",
    "FirstOrderADMM",
    "GradientTracking",
    "GroupLasso",
    "LabelWarning",
    "LazyAdaptiveDQM",
    "LeastSquares",
    "Logistic",
    "Loss",
    "Method",
    "MethodError",
    "MethodWarning",
    "MissingData",
    "Network",
    "NetworkError",
    "NetworkGIANT",
    "NetworkNewton",
    "NonNegative",
    "NotSupported",
    "OptionWarning",
    "ParameterError",
    "Problem",
    "ProblemError",
    "PushDIGing",
    "PushPull",
    "Quadratic",
    "Regularizer",
    "RelaxedADMM",
    "Run",
    "Scaffnew",
    "Server",
    "SlowWarning",
    "Softmax",
    "TextWarning",
    "TooLarge",
    "TuningWarning",
    "Verification",
    "WorkbenchError",
    "accuracy",
    "activation",
    "bound",
    "certify",
    "check_derivatives",
    "check_lemma",
    "check_limit",
    "check_locality",
    "check_method",
    "compare",
    "compressors",
    "derived",
    "draw_network",
    "draw_split",
    "example_file",
    "explorer",
    "faster",
    "find_counterexample",
    "held_out_loss",
    "hyper",
    "in_order",
    "load_dataset",
    "load_network",
    "load_run",
    "local_rate",
    "own_agents",
    "paper_dataset",
    "parameter_map",
    "prove",
    "prove_all",
    "rate_curve",
    "rates",
    "record",
    "record_figure",
    "record_row",
    "referee",
    "reproduce",
    "reproduce_histogram",
    "resume",
    "run",
    "statements",
    "survey",
    "survival",
    "synthetic",
    "topologies",
    "trials",
    "tune",
    "variants",
    "verify",
    "worst_case",
]
