"""ETAS for a catalogue in days: Omori's law, with more aftershocks from larger earthquakes."""

import pymc as pm

import hawkes_infer as hi


def build(events: hi.Events, reference: float) -> pm.Model:
    with pm.Model() as model:
        # Aftershock sequences usually fade with p between 0.8 and 1.5.
        p = pm.LogNormal("p", 0.1, 0.2)
        # The decay sets in after minutes to hours.
        c = pm.LogNormal("c", -4.5, 1.5)
        # An event of the reference magnitude has few direct aftershocks.
        scale = pm.LogNormal("scale", -4, 1.5)
        # A unit of magnitude multiplies them by e^α: two- to twentyfold.
        alpha = pm.Normal("alpha", 1.8, 0.6)
        # The baseline is some share of the observed rate.
        baseline = pm.Exponential("baseline", scale=len(events) / events.duration)
        marks = hi.Magnitudes(reference, alpha=alpha)
        process = hi.Hawkes(hi.PowerLaw(scale, c, p), baseline, marks=marks)
        hi.HawkesProcess("events", process, observed=events)
    return model


def example() -> pm.Model:
    return build(hi.datasets.central_italy(min_mark=3.0), reference=3.0)
