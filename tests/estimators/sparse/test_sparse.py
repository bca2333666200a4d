"""Choosing the links between many types."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.estimators.mle import standard_errors
from hawkes_infer.estimators.sparse.elimination import eliminated
from hawkes_infer.likelihood.observations.choice import likelihood_of
from hawkes_infer.likelihood.observations.exact_times import ExactTimes
from hawkes_infer.likelihood.observations.linked_times import LinkedTimes
from tests.shared import found_and_false, ring


def random_graph(d, seed):
    """Each type has three sources, so the ratio is 0.6 here too."""
    rng = np.random.default_rng(seed)
    return hi.Hawkes(
        hi.Exponential(0.2 * rng.permuted(np.tile(np.arange(d) < 3, (d, 1)), axis=1), 1.0), 0.1
    )


@pytest.mark.long_after_first
@pytest.mark.parametrize("d", [10, 30, 100])
def test_a_ring_has_its_ratio(d):
    fit = hi.fit(hi.Exponential(), hi.simulate(ring(d), 1200, seed=1), sparse=True)
    found, false = found_and_false(fit, ring(d))
    assert fit.converged
    assert fit.model.branching_ratio == pytest.approx(0.6, abs=0.05)
    assert found >= 0.95
    assert false < 0.005
    assert fit.links().loc["2 → 3", "stderr"] == pytest.approx(fit.bse["branching[3, 2]"])
    assert len(fit.summary().splitlines()) < 40
    assert "ignore the choice" in fit.notes[0]


@pytest.mark.parametrize("d", [10, 30, pytest.param(100, marks=pytest.mark.slow)])
def test_without_sparse_a_ring_has_a_note(d):
    assert "sparse=True" in " ".join(
        hi.fit(hi.Exponential(), hi.simulate(ring(d), 1200, seed=1)).notes
    )


def test_later_rounds_find_the_sources_that_the_first_had_no_room_for():
    matrix = np.zeros((13, 13))
    matrix[0, 1:] = 0.5
    truth = hi.Hawkes(hi.Exponential(matrix, 20.0), 0.1)
    fit = hi.fit(hi.Exponential(), hi.simulate(truth, 2000, seed=1), sparse=True)
    # Each link has about 100 children, and so a standard error of 0.05.
    np.testing.assert_allclose(fit.model.kernel.branching[0, 1:], 0.5, atol=0.2)


def test_independent_types_have_no_links():
    silent = hi.Hawkes(hi.Exponential(np.zeros((30, 30)), 1.0), 0.25)
    fit = hi.fit(hi.Exponential(), hi.simulate(silent, 1200, seed=1), sparse=True)
    assert fit.links().empty
    assert "No link stands out" in fit.summary()


def test_likelihood_ratios_against_a_general_optimiser():
    rng = np.random.default_rng(1)
    columns = np.vstack([np.ones(200), rng.exponential(size=(3, 200)) ** 2])
    counts, totals = rng.integers(1, 4, 200).astype(float), np.array([100.0, 100, 140, 300])

    def maximum(kept):
        loss = lambda w: totals[kept] @ w - counts @ np.log(w @ columns[kept])  # noqa: E731
        return -optimize.minimize(
            loss, np.ones(len(kept)), bounds=[(1e-12, None)] * len(kept), tol=1e-13
        ).fun

    expected = 2 * np.diff([maximum(list(range(size))) for size in (1, 2, 3, 4)])
    assert expected[0] > expected[1] > 1
    np.testing.assert_allclose(eliminated(columns, counts, totals), expected, atol=2e-3)


@pytest.mark.parametrize("kernel", [hi.SumExponential(2), hi.PowerLaw()], ids=repr)
def test_the_likelihood_by_links_is_the_one_by_pairs(kernel):
    rng, sequences = np.random.default_rng(1), []
    for ties in ("simultaneous", "ordered"):
        times = rng.uniform(-5, 40, 400).round(1)
        times = times[(times < 10) | (times > 12)]
        sequences.append(
            hi.Events(
                times,
                end=40,
                types=rng.integers(14, size=times.size),
                marks=rng.exponential(size=times.size),
                ties=ties,
                gaps=[(10, 12)],
            )
        )
    model = hi.Hawkes(kernel, hi.Periodic(7.0, 1), hi.Sizes(), mask=rng.random((14, 14)) < 0.12)
    by_links = likelihood_of(model, sequences)
    index, by_pairs = by_links.index, ExactTimes(by_links.intensity)
    theta = np.where(index.free, rng.uniform(0.2, 1.2, index.size), 0.0)
    assert isinstance(by_links, LinkedTimes)
    (value, gradient), (expected, slopes) = (
        by_links.value_and_gradient(theta),
        by_pairs.value_and_gradient(theta),
    )
    assert value == pytest.approx(expected, rel=1e-8)
    np.testing.assert_allclose(gradient[index.free], slopes[index.free], rtol=1e-6)
    for first, second in zip(by_links.split(theta)[:4], by_pairs.split(theta)[:4], strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-7)
    free = np.ix_(index.free, index.free)
    np.testing.assert_allclose(
        by_links.information(theta).toarray()[free],
        by_pairs.information(theta).toarray()[free],
        rtol=1e-6,
        atol=1e-9,
    )
    np.testing.assert_allclose(
        by_links.linear_information(theta).toarray()[free],
        by_pairs.linear_information(theta)[free],
        rtol=1e-6,
        atol=1e-9,
    )


@pytest.fixture(scope="module")
def events():
    return hi.simulate(ring(14), 1200, seed=2)


def test_the_links_are_refitted_without_shrinkage(events):
    fit = hi.fit(hi.Exponential(), events, sparse=True)
    again = hi.fit(hi.Hawkes(hi.Exponential(), mask=fit.model.mask), events)
    np.testing.assert_allclose(fit.params, again.params, rtol=1e-3)
    with ThreadPoolExecutor(2) as pool:
        assert hi.fit(hi.Exponential(), events, sparse=True, executor=pool).model == fit.model


def test_the_last_rounds_fit_is_not_continued_for_another_kind_of_search():
    events = hi.simulate(hi.Hawkes(hi.Exponential(1.5 * np.eye(2), 1.0), 1.0), 10, seed=1)
    assert hi.fit(hi.Exponential(), events, sparse=True).model.branching_ratio > 1
    assert hi.fit(hi.Exponential(), events, sparse=True, stationary=True).model.branching_ratio < 1


def test_errors_by_blocks_agree_with_the_curvature(events, monkeypatch, tmp_path):
    fit = hi.fit(hi.Exponential(), events, sparse=True)
    monkeypatch.setattr("hawkes_infer.optimise.local_search._MOST_CURVATURES", 5)
    monkeypatch.setattr(standard_errors, "_LARGEST_COVARIANCE", 5)
    hi.save(hi.fit(hi.Exponential(), events, sparse=True), tmp_path / "fit.json")
    large = hi.load(tmp_path / "fit.json")
    np.testing.assert_allclose(large.bse, fit.bse, rtol=0.05)
    np.testing.assert_allclose(large.links()["stderr"], fit.links()["stderr"], rtol=0.05)
    ratios = [model.branching_ratio for model in large._draw(200, np.random.default_rng(1))[0]]
    assert np.std(ratios) == pytest.approx(fit.estimates()["stderr"].iloc[-1], rel=0.2)


@pytest.mark.long_after_first
@pytest.mark.parametrize("kernel", [hi.PowerLaw(), hi.Flexible(), hi.SumExponential(2)], ids=repr)
def test_other_kernels(kernel, events):
    found, false = found_and_false(hi.fit(kernel, events, sparse=True), ring(14))
    assert found == 1
    assert false < 0.015


def test_counts_give_no_reversed_links(events):
    fit = hi.fit(hi.Exponential(), events.bin(0.5, by_type=True), sparse=True)
    assert found_and_false(fit, ring(14))[0] == 1
    assert not np.diagonal(fit.to_sparse().toarray(), 1).any()
    assert fit.model.branching_ratio == pytest.approx(0.6, abs=0.05)


def test_a_mask_limits_the_choice_and_the_rest_is_refused(events):
    fit = hi.fit(hi.Hawkes(hi.Exponential(), mask=np.eye(14)), events, sparse=True)
    assert (fit.links()["source"] == fit.links()["target"]).all()
    with pytest.raises(ValueError, match="these data have none"):
        hi.fit(hi.Exponential(), hi.Events([1, 2], end=3), sparse=True)
    with pytest.raises(ValueError, match="a given branching"):
        hi.fit(ring(14), events, sparse=True)


def test_the_command(events, tmp_path, capsys):
    events.to_frame().to_csv(path := tmp_path / "ring.csv", index=False)
    assert main(["fit", str(path), "--types", "type", "--sparse", "--json"]) == 0
    links = json.loads(capsys.readouterr().out)["best"]["links"]
    assert {"3 → 4", "3 → 3"} <= {row["link"] for row in links}
    assert len(links) < 32


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["ring", "random", "independent"])
def test_sparse_networks_of_a_hundred_types(graph):
    rows = []
    for seed in range(10):
        silent = hi.Hawkes(hi.Exponential(np.zeros((100, 100)), 1.0), 0.25)
        truth = {"ring": ring(100), "random": random_graph(100, seed), "independent": silent}[graph]
        fit = hi.fit(hi.Exponential(), hi.simulate(truth, 1200, seed=seed), sparse=True)
        rows.append(
            (1, len(fit.links()), 0)
            if truth is silent
            else (*found_and_false(fit, truth), fit.model.branching_ratio - 0.6)
        )
    found, false, errors = np.transpose(rows)
    print(
        f"{graph}: found {found.min():.3f} at least, false {false.max():.4g} at most, ratio off "
        f"by {errors.mean():.3f}, at most {np.abs(errors).max():.3f}"
    )
    assert found.mean() >= 0.95
    assert false.mean() < (1 if graph == "independent" else 0.005)
    assert np.abs(errors).max() < 0.05
