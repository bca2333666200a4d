"""Nonlinear processes and infinite networks, simulated through Kalikow decompositions.

Source: Phi, Löcherbach and Reynaud-Bouret, "Kalikow decomposition for counting processes with
stochastic intensity and application to simulation algorithms".
"""

from hawkes_infer.networks.age_dependent import AgeDependentHawkes, power_law_lattice
from hawkes_infer.networks.atomic import AnalyticHawkes, LinearHawkes
from hawkes_infer.networks.clans import perfect
from hawkes_infer.networks.decomposition import Cost, Decomposition, Neighbourhood, Past
from hawkes_infer.networks.galves_locherbach import GalvesLocherbach
from hawkes_infer.networks.spikes import Spikes
from hawkes_infer.networks.thinning import forward
from hawkes_infer.networks.wiring import Lattice

__all__ = [
    "AgeDependentHawkes",
    "AnalyticHawkes",
    "Cost",
    "Decomposition",
    "GalvesLocherbach",
    "Lattice",
    "LinearHawkes",
    "Neighbourhood",
    "Past",
    "Spikes",
    "forward",
    "perfect",
    "power_law_lattice",
]
