"""What a sampler is asked for, and what it hands back."""

from typing import NamedTuple

from hawkes_infer.support.arrays import Array

DIVERGENT_ENERGY_ERROR = 1000.0  # as in Stan, PyMC and nutpie
SAMPLERS = {
    "hmc": "Hamiltonian Monte Carlo with a fitted force",
    "nuts": "nutpie's No-U-Turn sampler",
}


class Settings(NamedTuple):
    """Each of the `draws` is kept from `thinning` steps of its chain."""

    draws: int
    tune: int
    chains: int
    target_accept: float
    seed: int
    progress: bool
    thinning: int = 1


class Run(NamedTuple):
    """The draws y, as (chain, draw, coordinate), and their statistics under nutpie's names."""

    sampler: str
    y: Array
    statistics: dict[str, Array]
