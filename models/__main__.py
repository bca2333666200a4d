"""python -m models NAME samples that model on bundled data."""

import importlib
import sys

import arviz as az
import pymc as pm

if len(sys.argv) != 2:
    sys.exit("name one model of this folder, as in: python -m models etas")
with importlib.import_module(f"models.{sys.argv[1]}").example():
    print(az.summary(pm.sample(nuts_sampler="nutpie", random_seed=1)))
