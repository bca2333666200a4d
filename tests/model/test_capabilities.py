"""A part that nothing knows is declined by every fast path, and refused by every verb."""

import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.estimators.mle.plain_exponential import clear_exponential_fit
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.likelihood.observations.linked_times import has_few_links
from hawkes_infer.likelihood.observations.plain_exponential import is_plain_exponential
from hawkes_infer.likelihood.observations.subsample import Subsample
from hawkes_infer.model import capabilities
from hawkes_infer.model.capabilities import Feature, features_of
from hawkes_infer.model.detection import Detection
from hawkes_infer.model.index import ParameterIndex
from hawkes_infer.model.part import Family
from hawkes_infer.simulation.grid import generalised_poisson
from hawkes_infer.support.immutable import replaced

KNOWN = hi.Hawkes(hi.Exponential(0.5, 2), 0.5)
FREE = hi.Hawkes(hi.Exponential())
E = hi.Events([1, 2, 4], end=5)


class Fatigue(hi.Baseline):
    parameters = {"level": "weight"}

    def profile(self, t):
        return np.exp(-t)


def with_fatigue(model):
    return replaced(model, fatigue=Fatigue(1))


@pytest.fixture(scope="module")
def long():
    return hi.simulate(KNOWN, 60_000, seed=1)


def subsample_of(model, events):
    likelihood = likelihood_of(FREE, [events])
    likelihood.index.model = model
    return Subsample.of(likelihood)


def ring(model):
    mask = np.roll(np.eye(40, dtype=bool), 1, axis=0)
    return ParameterIndex(replaced(model, mask=mask), tuple(range(40)))


FAST_PATHS = {
    "fused likelihood": lambda model, events: is_plain_exponential(model, [events]),
    "fused fit": lambda model, events: clear_exponential_fit(model, events, False, 100),
    "subsample": subsample_of,
    "few links": lambda model, _: has_few_links(ring(model)),
}


@pytest.mark.parametrize("name", FAST_PATHS)
def test_each_fast_path_declines_it(name, long):
    assert FAST_PATHS[name](FREE, long)
    assert not FAST_PATHS[name](with_fatigue(FREE), long)


def test_a_new_setting_is_a_feature_as_a_new_part_is(monkeypatch):
    monkeypatch.setitem(hi.Hawkes.__annotations__, "link", "str | None")
    assert features_of(replaced(KNOWN, link=None)) == set()
    assert features_of(replaced(KNOWN, link="relu")) == {"link"}


CARMA = hi.Hawkes(hi.CARMA(a=[2], b=[1]), 0.5)
COUNTS = hi.Counts(np.arange(100) % 7, 1)
VERBS = {
    "log_likelihood": (KNOWN, lambda model: hi.log_likelihood(model, E)),
    "expm": (CARMA, lambda model: hi.log_likelihood(model, E, engine="expm")),
    "intensity": (KNOWN, lambda model: hi.intensity(model, E, 3)),
    "fit": (FREE, lambda model: hi.fit(model, E)),
    "sample": (FREE, lambda model: hi.sample(model, E)),
    "HawkesProcess": (KNOWN, lambda model: hi.HawkesProcess("events", model, observed=E)),
    "residuals": (KNOWN, lambda model: hi.residuals(model, hi.Events(np.arange(50), end=50))),
    "decluster": (KNOWN, lambda model: hi.decluster(model, E)),
    "forecast": (KNOWN, lambda model: hi.forecast(model, E, horizon=1)),
    "forecast of counts": (KNOWN, lambda model: hi.forecast(model, COUNTS, horizon=1)),
    "simulate_counts": (KNOWN, lambda model: hi.simulate_counts(model, 1, paths=1)),
    "moments": (KNOWN, lambda model: hi.moments(model, 1)),
    "theory": (KNOWN, lambda model: hi.theory.mean(model, 1)),
    "tail_probability": (KNOWN, lambda model: hi.tail_probability(model, 1, 5)),
    "queue": (KNOWN, lambda model: hi.queue_waiting_times(model, 0.1, 5)),
}
VERBS |= {
    f"fit by {method}": (FREE, lambda model, method=method: hi.fit(model, COUNTS, method=method))
    for method in (None, "moments", "whittle", "simulated", "likelihood")
}
VERBS |= {
    method: (KNOWN, lambda model, method=method: hi.simulate(model, 1, method=method))
    for method in ("auto", "exact", "ogata", "cluster", "perfect", "ivi", "resolvent", "explicit")
}


@pytest.mark.parametrize("name", VERBS)
def test_each_verb_refuses_it_by_name(name):
    model, verb = VERBS[name]
    with pytest.raises(ValueError, match="does not support fatigue"):
        verb(with_fatigue(model))


class UncheckedFamily(Family):
    def bound(self, values, named):
        return {"duration": values[0]}


class DeadTime(Detection):
    parameters = {"duration": "time"}
    _family = UncheckedFamily


@pytest.mark.parametrize(
    "verb", [lambda model: hi.fit(model, E), lambda model: hi.simulate(model, 5)]
)
def test_another_kind_of_detection_does_not_pass_for_a_blind_time(verb):
    with pytest.raises(ValueError, match="does not support detection"):
        verb(hi.Hawkes(KNOWN.kernel, 0.5, detection=DeadTime(0.1)))


MARKED = hi.Hawkes(KNOWN.kernel, 0.5, hi.Magnitudes(3, 1, b=1), detection=hi.BlindTime(0.1))
COMPANIONS = {
    "gaps": hi.Events([1, 2, 4], end=5, marks=[3, 4, 3], gaps=[(2.5, 3)]),
    "a history": hi.Events([1, 2, 4], end=5, marks=[3, 4, 3]).between(1.5, 5),
}


@pytest.mark.parametrize("feature", COMPANIONS)
def test_a_detection_refuses_what_is_not_among_its_companions(feature, monkeypatch):
    assert np.isfinite(hi.log_likelihood(MARKED, COMPANIONS[feature]))
    companions = capabilities.DETECTIONS[Feature.BLIND_TIME]
    monkeypatch.setattr(companions, "accepted", companions.accepted - {feature})
    with pytest.raises(ValueError, match=f"a blind time does not support {feature}"):
        hi.log_likelihood(MARKED, COMPANIONS[feature])


DECLARED = {
    "fit": VERBS["fit"][1],
    "decluster": VERBS["decluster"][1],
    "simulate": lambda model: hi.simulate(model, 1),
    "simulate_counts": VERBS["simulate_counts"][1],
    "forecast": VERBS["forecast"][1],
    "tail_probability": VERBS["tail_probability"][1],
    "queue_waiting_times": VERBS["queue"][1],
}


@pytest.mark.parametrize("name", DECLARED)
def test_a_verb_refuses_what_is_taken_off_its_list(name, monkeypatch):
    declared = capabilities.VERBS[name]
    monkeypatch.setattr(declared, "accepted", declared.accepted - {Feature.PER_PAIR})
    with pytest.raises(ValueError, match="does not support per_pair=True"):
        DECLARED[name](replaced(KNOWN, per_pair=True))


NARROWER = {
    "forward queue": lambda model: hi.queue_waiting_times(model, 0.1, 5, method="forward"),
    "count law": lambda model: hi.simulate_counts(model, 1, paths=1, method="generalised-poisson"),
    **{name: VERBS[name][1] for name in ("auto", "perfect", "ivi", "moments", "theory", "queue")},
}


@pytest.mark.parametrize("name", NARROWER)
def test_a_method_refuses_it_though_simulation_as_a_whole_accepts_it(name, monkeypatch):
    for declared in (capabilities.SIMULATION, capabilities.VERBS["simulate_counts"]):
        monkeypatch.setattr(declared, "accepted", declared.accepted | {"fatigue"})
    with pytest.raises(ValueError, match="does not support fatigue"):
        NARROWER[name](with_fatigue(KNOWN))


def test_the_count_law_does_not_take_all_that_the_likelihood_does(monkeypatch):
    """Its paths come from the likelihood's arrays, and no `Setup` is built to refuse the rest."""
    monkeypatch.setattr(generalised_poisson, "intensity_of", lambda *_: None)
    with pytest.raises(ValueError, match="'generalised-poisson' does not support fatigue"):
        generalised_poisson.Window(with_fatigue(KNOWN), COUNTS)


@pytest.mark.parametrize(
    ("model", "sequences", "expected"),
    [
        (KNOWN, [E], set()),
        (KNOWN, [E.between(1.5, 5), E], {"a history", "several sequences"}),
        (KNOWN, [hi.Events([1], end=5, resolution=1, gaps=[(2, 3)])], {"a coarse clock", "gaps"}),
        (KNOWN, [hi.Counts([1, np.nan], 1)], {"counts", "unobserved bins"}),
        (FREE, [hi.Events([1, 2], end=5, types=["a", "b"])], {"types", "several types"}),
        (hi.Hawkes(hi.Exponential([[0.5]], 1)), [hi.Events([1], end=5, types=["a"])], {"types"}),
        (
            hi.etas(3, baseline=hi.Periodic(1), incomplete=True, space=True),
            [],
            {"marks", "a varying baseline", "a blind time", "space"},
        ),
    ],
)
def test_the_features_of_a_model_and_its_data(model, sequences, expected):
    assert features_of(model, sequences) == expected
