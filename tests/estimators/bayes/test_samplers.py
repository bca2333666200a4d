"""Which sampler draws, what it reports, and how it stops."""

import _thread
import itertools
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import numpy as np
import pymc as pm
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.estimators.bayes import chains, nuts
from hawkes_infer.estimators.bayes.priors import users_prior
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.results.runs import Run
from tests.references import direct as reference
from tests.shared import ROOT, Decay

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {"draws": 100, "tune": 100, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    return reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 300, seed=1)


@pytest.mark.long
def test_only_sampler_chooses_the_sampler(data):
    def sampled(**options):
        return hi.sample(hi.Exponential(), data, **BRIEF | options)

    default, careful, by_nuts = sampled(), sampled(target_accept=0.99), sampled(sampler="nuts")
    assert default.sampler == careful.sampler == sampled(target_accept=0.851).sampler == "hmc"
    assert sampled(sampler="hmc").summary() == default.summary()
    steps = [posterior.idata.sample_stats["step_size"] for posterior in (careful, default)]
    assert steps[0].max() < steps[1].min()
    statistics = by_nuts.idata.sample_stats
    assert by_nuts.sampler == statistics.attrs["sampler"] == "nuts"
    assert "No-U-Turn" in by_nuts.summary()
    assert "No-U-Turn" in by_nuts._repr_html_()
    assert list(statistics) == list(default.idata.sample_stats)
    assert all(np.isfinite(statistics[name]).all() for name in statistics)
    assert np.unique(statistics["tree_depth"]).size > 1


def test_a_sampler_that_cannot_draw_is_refused(data):
    with pytest.raises(ValueError, match="one of 'auto', 'hmc', 'nuts'; got 'gibbs'"):
        hi.sample(hi.Exponential(), data, sampler="gibbs")
    many = hi.Hawkes(hi.Exponential(), hi.Piecewise(np.arange(10, 200, 10)))
    with pytest.raises(ValueError, match=r"up to 20 parameters.* 22; use sampler='nuts'"):
        hi.sample(many, data, sampler="hmc")


@pytest.mark.parametrize("draws", [200, 1000, 1001])
def test_poor_mixing_gets_a_second_run_whatever_the_draws(draws):
    noise = np.random.default_rng(0).normal(size=(4, draws, 2))
    statistics = {"diverging": np.zeros((4, draws), dtype=bool)}
    assert chains._needs_a_second_run(Run("hmc", noise.cumsum(axis=1), statistics))
    assert not chains._needs_a_second_run(Run("hmc", noise, statistics))


def test_a_second_run_keeps_the_number_of_draws_and_only_auto_has_one(data, monkeypatch):
    monkeypatch.setattr(chains, "_needs_a_second_run", lambda run: True)
    again = hi.sample(hi.Exponential(), data, **BRIEF | {"draws": 101})
    assert again.sampler == "nuts"
    assert again.idata.posterior["decay"].shape == (2, 101)
    assert hi.sample(hi.Exponential(), data, sampler="hmc", **BRIEF).sampler == "hmc"


@pytest.mark.long
@pytest.mark.parametrize(("sampler", "method"), [("nuts", "loss"), ("hmc", "with_terms")])
def test_ctrl_c_interrupts(sampler, method, data, monkeypatch, request):
    # A process that was started in the background ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    original, calls = getattr(PosteriorProblem, method), itertools.count()

    def interrupting(*arguments):
        if next(calls) == 2000:  # well after the search and the tuning
            _thread.interrupt_main()
        return original(*arguments)

    monkeypatch.setattr(PosteriorProblem, method, interrupting)
    with pytest.raises(KeyboardInterrupt):
        hi.sample(hi.Exponential(), data, sampler=sampler, **BRIEF | {"draws": 20_000})
    assert next(calls) < 40_000


@pytest.mark.long_after_first
@pytest.mark.parametrize(("kind", "expected"), [(hi.Exponential, 2), (Decay, 1)])
def test_chains_run_in_threads_unless_they_call_a_users_code(kind, expected, data, monkeypatch):
    def draws():
        options = BRIEF | {"draws": 20, "tune": 20, "sampler": "nuts"}
        return hi.sample(kind(decay=2.0), data, **options).idata.posterior["branching"]

    in_turn, threads, loss = draws(), set(), PosteriorProblem.loss

    def watched(*arguments):
        threads.add(threading.get_ident())
        return loss(*arguments)

    monkeypatch.setattr(PosteriorProblem, "loss", watched)
    monkeypatch.setattr(nuts, "_EVENTS_FOR_THREADS", 0)
    monkeypatch.setattr(nuts, "thread_count", lambda: 2)
    np.testing.assert_array_equal(draws(), in_turn)
    assert len(threads - {threading.get_ident()}) == expected


@pytest.mark.long
def test_threads_can_share_a_pymc_prior(request):
    prior = users_prior("decay", pm.Normal.dist(), np.array(True))
    interval = sys.getswitchinterval()
    request.addfinalizer(lambda: sys.setswitchinterval(interval))
    sys.setswitchinterval(1e-6)
    points = np.arange(40_000.0).reshape(4, -1, 1)
    with ThreadPoolExecutor(4) as pool:
        slopes = list(pool.map(lambda row: [prior.density(x)[1] for x in row], points))
    np.testing.assert_array_equal(slopes, -points)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/saved/v[123]_*posterior.json")), ids=lambda p: p.stem
)
def test_a_released_posterior_claims_only_what_its_file_shows(path):
    posterior = hi.load(path)
    statistics = posterior.idata.sample_stats
    assert posterior.sampler is None
    assert "Drawn by" not in posterior.summary()
    assert statistics["depth"].isnull().all() or np.unique(statistics["depth"]).size > 1


def test_constants_of_a_released_posterior_give_way_to_its_energy_errors(data, tmp_path):
    posterior = hi.sample(hi.Exponential(), data, **BRIEF)
    statistics = posterior.idata.sample_stats
    del statistics.attrs["sampler"]
    statistics["step_size_bar"].values[:] = 0.21875
    statistics["tree_depth"].values[:] = 3
    statistics["energy_error"].values[1, 7] = 2000
    hi.save(posterior, tmp_path / "old.json")
    loaded = hi.load(tmp_path / "old.json").idata.sample_stats
    assert np.argwhere(loaded["diverging"].to_numpy()).tolist() == [[1, 7]]
    assert loaded["tree_depth"].isnull().all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_predictive_counts_are_whole_and_in_equal_times_while_loo_is_unchanged(quakes):
    plain, posterior = (
        hi.sample(hi.Exponential(), quakes, predictive=wanted, **BRIEF) for wanted in (False, True)
    )
    idata, edges = posterior.idata, np.linspace(0, 731, 201)
    np.testing.assert_allclose(idata.constant_data["block_start"], edges[:-1])
    np.testing.assert_array_equal(
        idata.observed_data["events"], np.histogram(quakes.times, edges)[0]
    )
    assert idata.posterior_predictive["events"].dtype.kind == "i"
    terms = idata.log_likelihood["events"]
    assert terms.identical(plain.idata.log_likelihood["events"])
    assert set(terms["block_events"].to_numpy()) == {6}
    assert not np.intersect1d(terms["block"], idata.observed_data["block"]).size
    for name in (
        ("plot_ppc",) if hasattr(az, "plot_ppc") else ("plot_ppc_dist", "plot_ppc_rootogram")
    ):
        getattr(az, name)(idata)


def test_simulations_that_run_away_are_left_out_and_counted(data, monkeypatch):
    monkeypatch.setattr("hawkes_infer.estimators.bayes.groups.replicate_cap", lambda _: len(data))
    with pytest.warns(RuntimeWarning, match="of 200 predictive simulations passed") as caught:
        posterior = hi.sample(hi.Exponential(), data, predictive=True, **BRIEF)
    counts = posterior.idata.posterior_predictive["events"]
    assert counts.dtype.kind == "i"
    assert 0 < counts.sizes["draw"] < 100
    assert counts.sum("block").max() <= len(data)
    assert [str(w.message) for w in caught if w.category is RuntimeWarning] == [posterior.notes[-1]]


def test_the_aftershock_command_passes_on_the_samplers_flags(monkeypatch):
    asked = {}

    def record(*_, **options):
        asked.update(options)
        raise ValueError("far enough")

    monkeypatch.setattr(hi, "sample", record)
    flags = ["--draws", "700", "--tune", "300", "--target-accept", "0.9", "--sampler", "nuts"]
    assert main(["aftershocks", str(ROOT / "data/central_italy.csv"), *flags]) == 1
    passed = [asked[name] for name in ("draws", "tune", "target_accept", "sampler")]
    assert passed == [700, 300, 0.9, "nuts"]


def test_predictive_counts_do_not_change_a_comparison_with_a_blind_time():
    law = hi.Magnitudes(3, 1, b=1, minimum=3, maximum=8)
    truth = hi.Hawkes(hi.Exponential(0.4, 2), 0.7, law, detection=hi.BlindTime(0.05))
    events = hi.simulate(truth, 100, seed=1)

    def sampled(detection=None, **options):
        model = hi.Hawkes(truth.kernel, marks=hi.Magnitudes(3, 1), detection=detection)
        return hi.sample(model, events, blocks=20, **BRIEF | options)

    blind = sampled(truth.detection)
    plain, predictive = (
        hi.compare({"blind": blind, "complete": sampled(predictive=flag)}) for flag in (False, True)
    )
    assert np.isfinite(plain["delta_se"]).all()
    assert predictive.equals(plain)
