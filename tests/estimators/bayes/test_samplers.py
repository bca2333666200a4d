"""Which sampler draws, what it reports, and how it stops."""

import _thread
import itertools
import signal

import arviz as az
import numpy as np
import pytest

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.estimators.bayes import chains
from hawkes_infer.estimators.bayes.problem import PosteriorProblem
from hawkes_infer.results.runs import Run
from tests.references import direct as reference
from tests.shared import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {"draws": 100, "tune": 100, "chains": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def data():
    return reference.simulate(hi.Hawkes(hi.Exponential(0.5, 2), 0.5), 300, seed=1)


@pytest.mark.long
def test_only_sampler_chooses_the_sampler(data):
    def sampled(**options):
        return hi.sample(hi.Exponential(), data, **BRIEF | options)

    default, careful, nuts = sampled(), sampled(target_accept=0.99), sampled(sampler="nuts")
    assert default.sampler == careful.sampler == sampled(target_accept=0.851).sampler == "hmc"
    assert sampled(sampler="hmc").summary() == default.summary()
    steps = [posterior.idata.sample_stats["step_size"] for posterior in (careful, default)]
    assert steps[0].max() < steps[1].min()
    found = nuts.idata.sample_stats
    assert nuts.sampler == found.attrs["sampler"] == "nuts"
    assert "No-U-Turn" in nuts.summary()
    assert "No-U-Turn" in nuts._repr_html_()
    assert list(found) == list(default.idata.sample_stats)
    assert all(np.isfinite(found[name]).all() for name in found)
    assert np.unique(found["tree_depth"]).size > 1


def test_a_sampler_that_cannot_draw_is_refused(data):
    with pytest.raises(ValueError, match="'auto', 'hmc' or 'nuts', got 'gibbs'"):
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


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/saved/v[123]_*posterior.json")), ids=lambda p: p.stem
)
def test_a_released_posterior_claims_only_what_its_file_shows(path):
    posterior = hi.load(path)
    found = posterior.idata.sample_stats
    assert posterior.sampler is None
    assert "Drawn by" not in posterior.summary()
    assert found["depth"].isnull().all() or np.unique(found["depth"]).size > 1


def test_constants_of_a_released_posterior_give_way_to_its_energy_errors(data, tmp_path):
    posterior = hi.sample(hi.Exponential(), data, **BRIEF)
    found = posterior.idata.sample_stats
    del found.attrs["sampler"]
    found["step_size_bar"].values[:] = 0.21875
    found["tree_depth"].values[:] = 3
    found["energy_error"].values[1, 7] = 2000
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
    found = [asked[name] for name in ("draws", "tune", "target_accept", "sampler")]
    assert found == [700, 300, 0.9, "nuts"]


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
