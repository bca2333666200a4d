"""Marks, types, baselines and sequences, alone and together, with every kernel."""

import numpy as np
import pandas as pd
import pytest

import hawkes_infer as hi
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.optimise.likelihood_problem import LikelihoodProblem
from tests.references import direct as reference
from tests.references.general import LABELS, MARKS, MATRIX, Sample, background, typed, weibull
from tests.shared import (
    CYCLE,
    FEATURES,
    KERNELS,
    LEVELS,
    assert_gradient_matches_differences,
    left_out,
    z_score,
)

WITH_CUSTOM = {**KERNELS, "custom": hi.CustomKernel(weibull, scale=0.6, tau=0.8, k=1.4, cutoff=4)}
EVERY_KERNEL = pytest.mark.parametrize("kernel", WITH_CUSTOM.values(), ids=WITH_CUSTOM)


def dimension_of(model):
    return len(model.branching_matrix)


@pytest.mark.long_after_first
@EVERY_KERNEL
@pytest.mark.parametrize("feature", FEATURES)
def test_agrees_with_the_double_sum(kernel, feature):
    model = FEATURES[feature](kernel)
    d = dimension_of(model)
    samples = [Sample.random(seed, d) for seed in (1, 2)]
    sequences = [sample.events(d) for sample in samples]
    expected = sum(sample.log_likelihood(model, d) for sample in samples)
    tolerance = {"rel": 1e-9} if isinstance(kernel, reference.EXACT) else {"abs": 5e-6}
    assert hi.log_likelihood(model, sequences) == pytest.approx(expected, **tolerance)
    t = [samples[0].times[20], samples[0].end, samples[0].start + 0.5]
    for name in ("intensity", "compensator"):
        slow = [[getattr(samples[0], name)(model, s, i) for s in t] for i in range(d)]
        np.testing.assert_allclose(
            getattr(hi, name)(model, sequences[0], t), np.squeeze(slow), 1e-7
        )
    if feature not in ("per-pair", "all") or not isinstance(kernel, hi.CARMA) or kernel.p < 3:
        assert_gradient_matches_differences(model, sequences)


def test_pullbacks_with_every_feature():
    model, sample = FEATURES["all"](KERNELS["power-law"]), Sample.random(3, 3)
    queries = [np.array([sample.start, sample.times[15], sample.end])]
    likelihood = likelihood_of(model, [sample.events(3)], queries)
    theta = likelihood.index.values
    for name in ("intensities", "increments"):
        function = getattr(likelihood.intensity, name)
        weights = np.random.default_rng(0).normal(size=function(theta).shape)
        expected = reference.central_differences(
            lambda at, f=function, w=weights: (f(at) * w).sum(), theta
        )
        found = getattr(likelihood.intensity, f"{name}_pullback")(theta, weights) * theta
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


@pytest.mark.long_after_first
@EVERY_KERNEL
@pytest.mark.parametrize("feature", ["typed-piecewise", "all"])
def test_simulated_events_pass_the_residual_tests_of_every_type(kernel, feature):
    if isinstance(kernel, hi.Fractional):
        kernel = hi.Fractional(0.004, 0.3)
    if isinstance(kernel, hi.PowerLaw):  # stays subcritical when p varies by pair
        kernel = hi.PowerLaw(0.1, 0.3, 2.0)
    model = FEATURES[feature](kernel)
    methods = ["cluster"]
    if not isinstance(kernel, hi.CustomKernel) and np.all(model.kernel(0) < np.inf):
        methods += ["ogata"] + ["exact"] * isinstance(kernel, hi.Exponential | hi.SumExponential)
    for method in methods:
        events = hi.simulate(model, 1500, method=method, seed=1)
        tests = hi.residuals(model, events).tests
        assert list(tests.index.unique("type")) == ["all types", 0, 1, 2]
        assert tests["p_value"].min() > 2e-5  # of some 500 tests in all


@pytest.mark.parametrize("method", ["cluster", "ogata", "exact"])
def test_a_typed_and_marked_history_is_continued(method):
    model, past = FEATURES["all"](KERNELS["sum"]), Sample.random(4, 3).events(3)
    model = hi.Hawkes(model.kernel, model.baseline, MARKS, types=LABELS)
    drawn = hi.simulate_counts(
        model, past.end + 2, steps=2, paths=40_000, history=past, method=method, seed=2
    )
    surprise = (drawn["counts"] - drawn["compensator"]).stack(cell=["step", "type"])
    assert max(abs(z_score(surprise[:, cell], 0)) for cell in range(6)) < 4
    first = hi.simulate_counts(model, past.end + 1e-4, paths=1, history=past, totals=True, seed=0)
    assert list(first["type"]) == list(LABELS)
    np.testing.assert_allclose(
        first["compensator"][0] * 1e4, hi.intensity(model, past, past.end), 1e-3
    )


def assert_recovered(truth, data, per_pair=False):
    result = hi.fit(left_out(truth, per_pair), data)
    assert result.converged
    assert result.llf >= hi.log_likelihood(truth, data)
    values = likelihood_of(truth, data if isinstance(data, list) else [data]).index.values
    table = result.estimates(alpha=1e-4).iloc[:-1].assign(truth=values)
    assert table.eval("lower <= truth <= upper").all(), table


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "feature", ["marks", "types", "piecewise", "periodic", "function", "typed-piecewise"]
)
def test_each_feature_is_recovered_from_several_sequences(feature):
    truth = FEATURES[feature](KERNELS["exponential"])
    sequences = [hi.simulate(truth, 20 + seed % 30, seed=seed) for seed in range(400)]
    assert_recovered(truth, [events.between(1.0, events.end) for events in sequences])


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    "kernel",
    [
        pytest.param(
            own, id=name, marks=[pytest.mark.slow] * (name in ("carma-triple", "carma-complex"))
        )
        for name, own in WITH_CUSTOM.items()
    ],
)
def test_every_kernel_fits_with_types_marks_and_a_cycle(kernel):
    truth = hi.Hawkes(typed(kernel, MATRIX[:2, :2]), hi.Periodic(**CYCLE, level=LEVELS[:2]), MARKS)
    events = hi.simulate(truth, 600, seed=3)
    result = hi.fit(left_out(truth, False), events)
    # Twice the gain over the truth is χ², of which 56 is the 99.95% point at 26 parameters.
    assert 0 <= 2 * (result.llf - hi.log_likelihood(truth, events)) < 56


@pytest.mark.parametrize("name", ["power-law", "carma-real"])
def test_the_exact_curvature_among_the_masses(name):
    per_pair = name == "carma-real"
    truth = FEATURES["all" if per_pair else "typed-piecewise"](KERNELS[name])
    sequences = [Sample.random(6, 3).events(3)]
    likelihood, theta = (
        likelihood_of(left_out(truth, per_pair), sequences),
        likelihood_of(truth, sequences).index.values,
    )
    problem = LikelihoodProblem(likelihood).anchored(theta)
    x, masses = problem.point(theta), problem.ranges.squared
    expected = reference.central_differences(lambda at: problem(at)[1][masses], x)[masses]
    np.testing.assert_allclose(
        problem.weight_hessian(x, problem(x)[1]) * x[masses, None], expected, 1e-6, 1e-7
    )


def test_the_gradient_with_more_types_than_the_vector_path_takes():
    rng = np.random.default_rng(7)
    model = hi.Hawkes(hi.Exponential(rng.uniform(0.01, 0.1, (9, 9)), 2), rng.uniform(0.1, 1, 9))
    assert_gradient_matches_differences(model, hi.simulate(model, 20, seed=7))


def test_shapes_per_pair_are_recovered_across_two_decades():
    truth = hi.Hawkes(hi.Exponential([[0.4, 0.15], [0.5, 0.2]], [[0.5, 2], [60, 5]]), [0.3, 0.2])
    assert_recovered(truth, hi.simulate(truth, 10_000, seed=4), per_pair=True)


def test_the_matrix_is_labelled_and_not_transposed():
    model = hi.Hawkes(hi.Exponential([[0, 1.5], [0.1, 0]], 2), 0.5, types=["sell", "buy"])
    assert model.branching_ratio == pytest.approx(0.387298, abs=1e-6)
    assert model.branching_matrix.loc["sell", "buy"] == 1.5
    one_way = hi.Hawkes(hi.Exponential([[0, 0.8], [0, 0]], 2), 0.5, types=["sell", "buy"])
    events = hi.simulate(one_way, 5000, seed=5)
    relabelled = hi.Events(events.times, types=list(events.types), end=5000)
    assert hi.log_likelihood(one_way, relabelled) == hi.log_likelihood(one_way, events)
    result = hi.fit(hi.Exponential(), relabelled)
    assert abs(result.params["branching[sell, buy]"] - 0.8) < 4 * result.bse["branching[sell, buy]"]
    assert result.model.branching_matrix.loc["buy", "sell"] < 0.05


@pytest.mark.long_after_first
@pytest.mark.parametrize("per_pair", [False, True])
@pytest.mark.parametrize("kernel", [hi.Exponential(), hi.CARMA(2, 1)])
def test_masked_links_are_exactly_zero_and_not_counted(kernel, per_pair):
    events = hi.simulate(hi.Hawkes(hi.Exponential([[0.3, 0.4], [0, 0.2]], 2), 0.5), 500, seed=6)
    result = hi.fit(
        hi.Hawkes(kernel, mask=[[True, True], [False, True]], per_pair=per_pair), events
    )
    assert result.model.branching_matrix.iloc[1, 0] == 0
    size = 1 if isinstance(kernel, hi.Exponential) else 2
    assert len(result.params) == 2 + size * (3 + (3 if per_pair else 1))
    assert not any("[1, 0]" in name for name in result.params.index)
    assert hi.log_likelihood(result.model, events) == pytest.approx(result.llf)


def test_pandas_parameters_keep_their_labels():
    events = hi.Events([1, 2, 4], end=5, types=["b", "a", "b"])
    model = hi.Hawkes(hi.Exponential(np.zeros((2, 2)), 2), pd.Series({"b": 0.1, "a": 0.9}))
    assert hi.log_likelihood(model, events) == pytest.approx(np.log(0.1 * 0.9 * 0.1) - 5)
    matrix = pd.DataFrame([[0, 0.3], [0, 0]], index=["b", "a"], columns=["b", "a"])
    assert hi.Hawkes(hi.Exponential(matrix, 2), 1).branching_matrix.loc["b", "a"] == 0.3
    with pytest.raises(ValueError, match="one order"):
        hi.Hawkes(hi.Exponential(matrix, 2), pd.Series({"a": 1.0, "b": 2.0}))


def test_a_type_with_no_events():
    model = hi.Hawkes(hi.Exponential([[0.5, 0], [0, 0]], 2), [0.5, 0.2])
    assert hi.log_likelihood(model, hi.Events([1, 2, 4], types=[0, 0, 0], end=5)) == pytest.approx(
        -6.730075, abs=1e-6
    )
    events = hi.simulate(hi.Hawkes(model.kernel, [0.5, 0]), 500, seed=7)
    result = hi.fit(hi.Exponential(), events)
    assert result.params["baseline[1]"] == 0
    assert "Not identified: branching[1 → 0] and branching[1 → 1]" in " ".join(result.notes)
    assert hi.residuals(result).by_type[1].gaps.size == 0


def test_stationarity_is_enforced_on_the_spectral_radius():
    events = hi.simulate(hi.Hawkes(hi.Exponential([[0.7, 0.5], [0.3, 0.8]], 1), 0.5), 25, seed=8)
    assert hi.fit(hi.Exponential(), events).model.branching_ratio > 1
    assert 0.9999 < hi.fit(hi.Exponential(), events, stationary=True).model.branching_ratio < 1


@pytest.mark.parametrize("method", ["auto", "ogata", "cluster", "ivi"])
def test_a_piecewise_baseline_is_simulated(method):
    model = hi.Hawkes(hi.Exponential(0, 1), hi.Piecewise([3], [1, 2]))
    counts = hi.simulate_counts(model, 5, steps=5, paths=50_000, method=method, seed=9)["counts"]
    assert abs(z_score(counts.sum("step"), 7)) < 4
    assert abs(z_score(counts[:, 3], 2)) < 4


def test_a_given_function_may_jump(events):
    model = hi.Hawkes(hi.Exponential(0, 1), lambda t: np.where(t < 3, 1.0, 2.0))
    assert hi.log_likelihood(model, events) == pytest.approx(np.log(2) - 7, abs=1e-10)


@pytest.mark.parametrize("name", ["exponential", "carma-complex", "gamma-rising", "power-law"])
@pytest.mark.parametrize("feature", ["marks", "all"])
def test_declustering_agrees_with_a_search_of_every_pair(name, feature):
    model = FEATURES[feature](KERNELS[name])
    d = dimension_of(model)
    sample = Sample.random(5, d, size=60)
    table = hi.decluster(model, sample.events(d))
    history = np.sum(sample.times < sample.start)
    for row, t, code in zip(
        table.itertuples(), sample.times[history:], sample.codes[history:], strict=True
    ):
        pulls, rate = (
            sample.pulls(model, reference.value, t, code),
            sample.intensity(model, t, code),
        )
        assert row.background == pytest.approx(background(model.baseline, t, code) / rate, rel=1e-7)
        assert row.parent_probability == pytest.approx(pulls.max() / rate, rel=1e-7)
        assert row.parent_time == sample.times[pulls.argmax()]
        assert (
            row.parent == -2
            if row.parent_time < sample.start
            else table["time"][row.parent] == row.parent_time
        )


def test_background_probabilities(model, events):
    table = hi.decluster(model, [events, events])
    assert list(table["background"].loc[1][:2]) == pytest.approx([1, 0.786986], abs=1e-6)
    assert list(table["parent"].loc[0]) == [-1, 0, 1]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda e: hi.log_likelihood(hi.Hawkes(hi.Exponential(0.5, 1), 1), e),
            "must be given as 3 × 3",
        ),
        (
            lambda e: hi.fit(hi.Hawkes(hi.Exponential(), types=["a", "b", "c"]), e),
            "but the events' are",
        ),
        (lambda e: hi.fit(hi.Hawkes(hi.Exponential(), [1, 1]), e), "model's types are 0 and 1"),
        (lambda e: hi.fit(hi.Exponential(), [e, hi.Events([1], end=2)]), "label all or none"),
        (lambda e: hi.fit(hi.etas(3), hi.Events([1], end=2)), "no marks"),
        (lambda e: hi.Hawkes(hi.Exponential(MATRIX), [1, 1]), "number of types differs"),
        (lambda e: hi.Hawkes(hi.Exponential(MATRIX), mask=np.eye(3)), "0 wherever the mask"),
        (lambda e: hi.Piecewise([2, 1]), "must increase"),
        (lambda e: hi.Piecewise([1], [1, 2, 3]), "must be 2 values"),
        (lambda e: hi.Periodic(0), "period must be positive"),
        (lambda e: hi.fit(hi.Hawkes(hi.Exponential(), np.sin), e), "finite and not negative"),
        (
            lambda e: hi.simulate(FEATURES["marks"](KERNELS["sum"]), 1, method="ivi"),
            "support marks",
        ),
        (
            lambda e: hi.simulate(FEATURES["types"](KERNELS["sum"]), 1, method="perfect"),
            "several types",
        ),
        (
            lambda e: hi.simulate(FEATURES["periodic"](KERNELS["sum"]), 1, method="perfect"),
            "constant baseline",
        ),
    ],
)
def test_mismatches_are_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt(Sample.random(0, 3).events(3))


@pytest.mark.slow
def test_250_types_fit_in_little_memory():
    import tracemalloc

    d = 250
    matrix = 0.3 * np.eye(d) + 0.3 * np.roll(np.eye(d), 1, axis=1)
    truth = hi.Hawkes(hi.Exponential(matrix, 2), 0.01)
    events = hi.simulate(truth, 16_000, seed=0)
    tracemalloc.start()
    result = hi.fit(hi.Exponential(), events)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{len(events)} events, {peak / 1e6:.0f} MB, decay {result.model.kernel.decay:.3f}")
    assert result.converged
    assert result.llf > hi.log_likelihood(truth, events)
    assert peak < 8 * d * len(events)
    assert np.abs(result.model.kernel.branching - matrix).max() < 0.15
