"""The likelihood and the simulation of a catalogue that misses events after larger ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")
EVENTS = hi.Events(
    [-0.5, 0.2, 0.25, 0.25, 1.0, 1.02, 4], marks=[5, 4.1, 3.3, 3, 4.6, 3.7, 3.2], end=5
)


def model_of(mu=0.4, scale=0.05, c=0.01, p=1.2, alpha=1.7, b=1.1, blind=0.03, maximum=None):
    marks = hi.Magnitudes(3, alpha, b=b, minimum=3, step=0.1, maximum=maximum)
    return hi.Hawkes(hi.PowerLaw(scale, c, p), mu, marks, detection=hi.BlindTime(blind))


def rate(t, mu=0.4, scale=0.05, c=0.01, p=1.2, alpha=1.7):
    times, marks = np.r_[-0.5, EVENTS.times], np.r_[5, EVENTS.marks]
    before = times < t
    return mu + scale * np.sum(np.exp(alpha * (marks[before] - 3)) * (t - times[before] + c) ** -p)


def recorded_integral(start, end):
    inner = [t for t in np.unique(EVENTS.times) if start < t < end]
    return integrate.quad(
        lambda t: -np.expm1(-0.03 * rate(t)) / 0.03,
        start,
        end,
        points=inner,
        limit=500,
        epsabs=1e-11,
    )[0]


@pytest.mark.parametrize("maximum", [None, 5.0])
def test_the_likelihood_is_the_direct_sum(maximum):
    beta = 1.1 * np.log(10)
    law = stats.truncexpon(beta * (2.1 if maximum else 300), 2.95, 1 / beta)
    rates = np.array([rate(t) for t in EVENTS.times])
    logs = np.sum(np.log(rates) + law.logpdf(EVENTS.marks) - 0.03 * rates * law.sf(EVENTS.marks))
    model, expected = model_of(maximum=maximum), logs - recorded_integral(0, 5)
    assert hi.log_likelihood(model, EVENTS) == pytest.approx(expected, abs=1e-6)
    assert hi.log_likelihood(model, [EVENTS, EVENTS]) == pytest.approx(2 * expected, abs=1e-6)
    gapped = hi.Events(
        np.r_[-0.5, EVENTS.times], marks=np.r_[5, EVENTS.marks], end=5, gaps=[(1.5, 3)]
    )
    assert hi.log_likelihood(model, gapped) == pytest.approx(
        expected + recorded_integral(1.5, 3), abs=1e-6
    )


def test_the_intensity_and_the_residuals_are_the_recorded_ones():
    model = model_of()
    assert hi.intensity(model, EVENTS, [1.01])[0] == pytest.approx(
        -np.expm1(-0.03 * rate(1.01)) / 0.03
    )
    assert hi.compensator(model, EVENTS, [1.01])[0] == pytest.approx(recorded_integral(0, 1.01))
    assert hi.residuals(model, EVENTS).total == pytest.approx(recorded_integral(0, 5))
    assert hi.decluster(model, EVENTS)["background"][0] == pytest.approx(0.4 / rate(0.2))


def test_a_few_round_magnitudes_do_not_set_a_coarse_step():
    few, marks = hi.Events([1, 2], marks=[3, 4], end=3), hi.Magnitudes(3, 1.7, b=1.1)
    model = hi.Hawkes(hi.PowerLaw(0.05, 0.01, 1.2), 0.4, marks, detection=hi.BlindTime(0.03))
    assert hi.log_likelihood(model, few) == hi.log_likelihood(model_of(), few)


def test_every_derivative():
    cycle = hi.Periodic(2, level=0.4, cos=[0.3], sin=[0.1])
    own = likelihood_of(model_of(cycle, maximum=5.5), [EVENTS], [np.array([0, 1.01, 3, 5])])
    theta, pulls = own.index.values, np.array([[0.3], [-1], [2], [1]])

    def slopes(function):
        return np.array(
            [
                (function(theta + h) - function(theta - h)) / (2 * h.sum())
                for h in np.diag(1e-6 * theta)
            ]
        ).T

    close = {"rtol": 2e-5, "atol": 1e-5}
    np.testing.assert_allclose(
        own.block_values_and_jacobian(theta)[1], slopes(own.block_values), **close
    )
    np.testing.assert_allclose(
        own.value_and_gradient(theta)[1], slopes(own.block_values).sum(0), **close
    )
    for name, weights in ("increments", pulls[:3]), ("intensities", pulls):
        function, pullback = (getattr(own.intensity, name + end) for end in ("", "_pullback"))
        expected = weights[:, 0] @ slopes(function)[0]
        np.testing.assert_allclose(pullback(theta, weights), expected, **close)
    linear = np.ix_(*[[0, own.index.names.index("scale")]] * 2)
    hessian = slopes(lambda at: own.value_and_gradient(at)[1])
    np.testing.assert_allclose(own.linear_information(theta)[linear], -hessian[linear], **close)


def test_b_and_the_blind_time_may_be_variables():
    import pytensor
    import pytensor.tensor as pt

    b, blind = pt.dscalars("b", "blind")
    value = hi.log_likelihood(model_of(b=b, blind=blind), EVENTS)
    found = pytensor.function([b, blind], pytensor.grad(value, b), mode="FAST_COMPILE")(1.1, 0.03)
    ahead, behind = (hi.log_likelihood(model_of(b=1.1 + h), EVENTS) for h in (1e-5, -1e-5))
    assert found == pytest.approx((ahead - behind) / 2e-5)


def thinned(events, blind):
    times, marks = np.r_[0, events.times], np.r_[6.5, events.marks]
    kept = [
        not np.any((times < t) & (times > t - blind) & (marks > m))
        for t, m in zip(times, marks, strict=True)
    ]
    return hi.Events(times[kept], marks=marks[kept], end=events.end).given_first()


def catalogue(seed, blind=None):
    marks = hi.Magnitudes(2.5, 2.1, b=1.05, maximum=6.5)
    truth = hi.Hawkes(
        hi.PowerLaw(0.012, 0.005, 1.15), 0.5, marks, detection=blind and hi.BlindTime(blind)
    )
    return hi.simulate(truth, 10, history=hi.Events([0], marks=[6.5], start=-1, end=0), seed=seed)


def test_a_simulation_misses_what_follows_a_larger_event():
    whole, seen = catalogue(1), catalogue(1, 1e-3)
    np.testing.assert_array_equal(seen.times, thinned(whole, 1e-3).times)
    assert len(seen) < 0.9 * len(whole)
    assert seen.parents is None


def by_its_own_law(seed):
    """Only recorded events excite, and each candidate is recorded with the chance e^(−TRx)."""
    rng, beta = np.random.default_rng(seed), 1.05 * np.log(10)
    times, sizes, marks, t = np.zeros(1), np.exp([2.1 * 4]), [6.5], 0.0

    def rate_at(t):
        return 0.5 + 0.012 * sizes @ (t - times + 0.005) ** -1.15

    while (t := t + rng.exponential(1 / (bound := rate_at(t)))) < 10:
        own, larger = rate_at(t), rng.random()
        if rng.random() < own / bound * np.exp(-1e-3 * own * larger):
            marks.append(2.5 - np.log(larger + (1 - larger) * np.exp(-4 * beta)) / beta)
            times, sizes = np.append(times, t), np.append(sizes, np.exp(2.1 * (marks[-1] - 2.5)))
    return hi.Events(times, marks=marks, end=10).given_first()


def log_errors(catalogues):
    """Of each estimate, and their standard errors."""
    truth = pd.Series({"c": 0.005, "p": 1.15, "alpha": 2.1, "b": 1.05, "duration": 1e-3})
    fits = [
        hi.fit(hi.etas(2.5, baseline=0.5, maximum=6.5, incomplete=True), own) for own in catalogues
    ]
    estimates, errors = (
        pd.DataFrame([getattr(f, n)[truth.index].to_numpy() for f in fits], columns=truth.index)
        for n in ("params", "bse")
    )
    found, errors = np.log(estimates / truth), errors / estimates
    print(np.exp(found.median()).round(3).to_dict(), (found.abs() < 1.96 * errors).mean().to_dict())
    return found, errors


@pytest.mark.parametrize("sets", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_parameters_are_recovered_under_the_blind_times_law(sets):
    found, errors = log_errors(map(by_its_own_law, range(sets)))
    assert np.all(found.median().abs() < 4 * found.std() / np.sqrt(sets))
    assert np.all((found.abs() < 1.96 * errors).mean() > 0.95 - 3 * np.sqrt(0.0475 / sets))


@pytest.mark.parametrize("sets", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_parameters_are_recovered_from_thinned_catalogues(sets):
    catalogues = [thinned(catalogue(seed), 1e-3) for seed in range(sets)]
    # Here missed events have offspring too, which the law leaves out. That raises c and alpha, as
    # the manual says. The rest may be off by these shares, beside three errors of the median.
    found = log_errors(catalogues)[0][["p", "b", "duration"]]
    assert np.all(found.median().abs() < [0.02, 0.02, 0.1] + 3.75 * found.std() / np.sqrt(sets))
    assert np.mean([hi.b_value(events).b for events in catalogues]) < 0.95


def test_ridgecrest(external):
    whole = hi.read_events(external / "ridgecrest_scedc.csv.gz", min_mark=3)
    lags = whole.times - whole.times[whole.marks.argmax()]
    day = (lags >= 0) & (lags <= 1)
    events = hi.Events(lags[day], marks=whole.marks[day], end=1).given_first()
    blind, plain = (
        hi.fit(hi.etas(3, baseline=0.01, incomplete=own), events) for own in (True, False)
    )
    ranking = hi.compare([plain, blind])
    assert list(ranking["llf"]) == pytest.approx([3818.74, 3705.02], abs=0.015)
    assert list(ranking["parameters"]) == [6, 5]
    assert list(blind.params[["b", "p", "alpha"]]) == pytest.approx([1.309, 1.417, 2.717], abs=1e-3)
    assert round(86_400 * blind.model.detection.duration) == 15
    assert plain.model.marks.b == pytest.approx(0.873, abs=5e-4)
    assert hi.b_value(events, method="positive").b == pytest.approx(1.315, abs=5e-4)
    assert "incomplete=True" in " ".join(plain.notes)
    assert "lacks" not in " ".join(blind.notes)
    assert "of the events were missed" in " ".join(blind.notes)
    assert "too rough" not in " ".join(blind.notes)


@pytest.mark.long
def test_the_verbs_take_a_fit_with_a_blind_time(tmp_path):
    events = thinned(catalogue(2), 1e-3)
    past, later = events.between(0, 2), events.between(2, 10)
    fit, plain = (hi.fit(hi.etas(2.5, maximum=6.5, incomplete=own), past) for own in (True, False))
    hi.save(fit, tmp_path / "fit.json")
    assert hi.load(tmp_path / "fit.json").summary() == fit.summary()
    assert fit.llf == pytest.approx(hi.log_likelihood(fit.model, past))
    assert fit.estimates()["estimate"].iloc[-1] == pytest.approx(fit.model.branching_ratio)
    rates, total = hi.intensity(fit, later, later.times), hi.compensator(fit, later, [10])[0]
    assert hi.held_out_score(fit, later) == pytest.approx(np.log(rates).sum() - total, abs=0.01)
    beta = 1 / (past.marks.mean() - past.marks.min())
    scores = stats.expon(past.marks.min(), 1 / beta).logpdf(past.marks).sum()
    assert hi.compare([fit, plain])["llf"]["ETAS"] == pytest.approx(plain.llf + scores, abs=0.5)
    hi.report([plain, fit], tmp_path / "page.html", seed=1)
    assert "blind time" in (tmp_path / "page.html").read_text()


def test_a_complete_catalogue_needs_no_blind_time():
    fits = [
        hi.fit(hi.etas(2.5, maximum=6.5, incomplete=own), catalogue(3)) for own in (True, False)
    ]
    assert -0.01 < np.subtract(*hi.compare(fits)["llf"][["ETAS, blind time", "ETAS"]]) < 4
    assert "lacks" not in " ".join(fits[1].notes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hi.Hawkes(hi.PowerLaw(), detection=hi.BlindTime()), "needs marks=Magnitudes"),
        (lambda: hi.simulate(model_of(b=None), 1), "needs numbers for b"),
        (lambda: hi.simulate_counts(model_of(), 1, paths=1), "does not support a blind time"),
        (
            lambda: hi.fit(
                hi.etas(3, incomplete=True), hi.Events([1, 2], marks=[3, 4], end=3, resolution=1)
            ),
            "coarse clock",
        ),
        (
            lambda: hi.fit(
                hi.etas(3, incomplete=True), hi.Events([1, 2], marks=[3, 4], end=3, types=[0, 1])
            ),
            "several types",
        ),
        (lambda: hi.sample(hi.Exponential(), EVENTS, priors="aftershocks"), "needs an ETAS model"),
        (lambda: hi.sample(hi.etas(3), EVENTS, priors="quakes"), "priors must be"),
    ],
)
def test_what_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
