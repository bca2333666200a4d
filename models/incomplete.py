"""ETAS for a catalogue in days that misses small earthquakes just after larger ones."""

import numpy as np
import pymc as pm

import hawkes_infer as hi


def build(events: hi.Events, reference: float) -> pm.Model:
    with pm.Model() as model:
        # Aftershock sequences usually fade with p between 0.8 and 1.5.
        p = pm.LogNormal("p", 0.1, 0.2)
        # With the missed events allowed for, the decay may set in within seconds.
        c = pm.LogNormal("c", -6, 2)
        # An event of the reference magnitude has few direct aftershocks.
        scale = pm.LogNormal("scale", -4, 1.5)
        # A unit of magnitude multiplies them by e^α: two- to twentyfold.
        alpha = pm.Normal("alpha", 1.8, 0.6)
        # Events are missed by their size, so the likelihood needs b, which is near 1 in most
        # places.
        b = pm.LogNormal("b", 0, 0.2)
        # A network is blind for about a minute after an event, give or take a factor of ten.
        blind_time = pm.LogNormal("blind_time", np.log(60 / 86_400), 1.2)
        # The baseline is some share of the observed rate.
        baseline = pm.Exponential("baseline", scale=len(events) / events.duration)

        marks, detection = hi.Magnitudes(reference, alpha=alpha, b=b), hi.BlindTime(blind_time)
        process = hi.Hawkes(hi.PowerLaw(scale, c, p), baseline, marks=marks, detection=detection)
        hi.HawkesProcess("events", process, observed=events)
    return model


def example() -> pm.Model:
    return build(hi.datasets.central_italy(min_mark=3.5), reference=3.5)
