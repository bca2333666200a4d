"""Fit, check, simulate and forecast Hawkes processes.

Names are imported on first use, so that `import hawkes_infer` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hawkes_infer import networks as networks
    from hawkes_infer import theory as theory
    from hawkes_infer.analysis.comparison import compare as compare
    from hawkes_infer.analysis.declustering import decluster as decluster
    from hawkes_infer.analysis.forecasting import Forecast as Forecast
    from hawkes_infer.analysis.forecasting import forecast as forecast
    from hawkes_infer.analysis.held_out import held_out_score as held_out_score
    from hawkes_infer.analysis.order_selection import OrderSelection as OrderSelection
    from hawkes_infer.analysis.order_selection import select_order as select_order
    from hawkes_infer.analysis.predictive import PredictiveCheck as PredictiveCheck
    from hawkes_infer.analysis.predictive import predictive_check as predictive_check
    from hawkes_infer.analysis.queues import queue_waiting_times as queue_waiting_times
    from hawkes_infer.analysis.rare_events import TailProbability as TailProbability
    from hawkes_infer.analysis.rare_events import tail_probability as tail_probability
    from hawkes_infer.analysis.residuals import Residuals as Residuals
    from hawkes_infer.analysis.residuals import residuals as residuals
    from hawkes_infer.data import datasets as datasets
    from hawkes_infer.data.count_reader import read_counts as read_counts
    from hawkes_infer.data.counts import Counts as Counts
    from hawkes_infer.data.events import Events as Events
    from hawkes_infer.data.readers import read_events as read_events
    from hawkes_infer.inference.bayes.posterior import Posterior as Posterior
    from hawkes_infer.inference.bayes.process import HawkesProcess as HawkesProcess
    from hawkes_infer.inference.bayes.sampling import sample as sample
    from hawkes_infer.inference.fitting import fit as fit
    from hawkes_infer.inference.many import fit_many as fit_many
    from hawkes_infer.inference.results import Fit as Fit
    from hawkes_infer.inference.results import FitWarning as FitWarning
    from hawkes_infer.inference.storage import load as load
    from hawkes_infer.inference.storage import save as save
    from hawkes_infer.likelihood.functions import compensator as compensator
    from hawkes_infer.likelihood.functions import intensity as intensity
    from hawkes_infer.likelihood.functions import log_likelihood as log_likelihood
    from hawkes_infer.model.baselines import Periodic as Periodic
    from hawkes_infer.model.baselines import Piecewise as Piecewise
    from hawkes_infer.model.baselines import Profile as Profile
    from hawkes_infer.model.hawkes import Hawkes as Hawkes
    from hawkes_infer.model.hawkes import etas as etas
    from hawkes_infer.model.kernels.base import Kernel as Kernel
    from hawkes_infer.model.kernels.carma.kernel import CARMA as CARMA
    from hawkes_infer.model.kernels.custom import CustomKernel as CustomKernel
    from hawkes_infer.model.kernels.exponential import Exponential as Exponential
    from hawkes_infer.model.kernels.exponential import SumExponential as SumExponential
    from hawkes_infer.model.kernels.fractional import Fractional as Fractional
    from hawkes_infer.model.kernels.gamma import Gamma as Gamma
    from hawkes_infer.model.kernels.mittag_leffler import MittagLeffler as MittagLeffler
    from hawkes_infer.model.kernels.power_law import PowerLaw as PowerLaw
    from hawkes_infer.model.marks import Magnitudes as Magnitudes
    from hawkes_infer.reporting.report import report as report
    from hawkes_infer.simulation.counts import simulate_counts as simulate_counts
    from hawkes_infer.simulation.events import SimulatedEvents as SimulatedEvents
    from hawkes_infer.simulation.events import simulate as simulate
    from hawkes_infer.simulation.paths import ExplosionError as ExplosionError
    from hawkes_infer.theory.stationary import moments as moments

__version__ = "0.1.0"

_HOMES = {
    "CARMA": "model.kernels.carma.kernel",
    "Counts": "data.counts",
    "CustomKernel": "model.kernels.custom",
    "Events": "data.events",
    "ExplosionError": "simulation.paths",
    "Exponential": "model.kernels.exponential",
    "Fit": "inference.results",
    "FitWarning": "inference.results",
    "Forecast": "analysis.forecasting",
    "Fractional": "model.kernels.fractional",
    "Gamma": "model.kernels.gamma",
    "Hawkes": "model.hawkes",
    "HawkesProcess": "inference.bayes.process",
    "Kernel": "model.kernels.base",
    "Magnitudes": "model.marks",
    "MittagLeffler": "model.kernels.mittag_leffler",
    "OrderSelection": "analysis.order_selection",
    "Periodic": "model.baselines",
    "Piecewise": "model.baselines",
    "Posterior": "inference.bayes.posterior",
    "PowerLaw": "model.kernels.power_law",
    "PredictiveCheck": "analysis.predictive",
    "Profile": "model.baselines",
    "Residuals": "analysis.residuals",
    "SimulatedEvents": "simulation.events",
    "SumExponential": "model.kernels.exponential",
    "TailProbability": "analysis.rare_events",
    "compare": "analysis.comparison",
    "compensator": "likelihood.functions",
    "decluster": "analysis.declustering",
    "etas": "model.hawkes",
    "fit": "inference.fitting",
    "fit_many": "inference.many",
    "forecast": "analysis.forecasting",
    "held_out_score": "analysis.held_out",
    "intensity": "likelihood.functions",
    "load": "inference.storage",
    "log_likelihood": "likelihood.functions",
    "moments": "theory.stationary",
    "predictive_check": "analysis.predictive",
    "queue_waiting_times": "analysis.queues",
    "read_counts": "data.count_reader",
    "read_events": "data.readers",
    "report": "reporting.report",
    "residuals": "analysis.residuals",
    "sample": "inference.bayes.sampling",
    "save": "inference.storage",
    "select_order": "analysis.order_selection",
    "simulate": "simulation.events",
    "simulate_counts": "simulation.counts",
    "tail_probability": "analysis.rare_events",
}
_MODULES = {"datasets": "data.datasets", "theory": "theory", "networks": "networks"}

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
