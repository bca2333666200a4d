"""Every verb with space, and the fits to published catalogues."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer.cli.app import main
from hawkes_infer.likelihood.predictors import map_rates
from hawkes_infer.model.space.edges import Edges
from tests.references import space as reference
from tests.shared import FRAMES, QUAKES, catalogue, model_of, pentagon, z_score

REGION = pentagon(*FRAMES["italy"])[0]
TRUTH = hi.Hawkes(
    hi.PowerLaw(0.02, 0.01, 1.25),
    0.5,
    hi.Magnitudes(3, 1.2, b=1.0),
    space=hi.Space(2, 0.8, 1.6, "uniform"),
)
FREE = hi.Hawkes(hi.PowerLaw(), None, hi.Magnitudes(3), space=hi.Space(background="uniform"))


@pytest.fixture(scope="module")
def fitted(quakes):
    return hi.fit(hi.etas(3.0, maximum=7, space=True), quakes.between(0, 400))


def test_offspring_spread_by_the_law_and_the_background_evenly():
    wide = hi.Region.box(170, -170, -70, -50)
    events = hi.simulate(TRUTH, 8000, region=wide, seed=1)
    children, places = np.flatnonzero(events.parents >= 0), events.locations
    parents = events.parents[children]
    r = np.array(
        [
            reference.distances(places[[i]], places[[j]])[0, 0]
            for i, j in zip(children, parents, strict=True)
        ]
    )
    # Far from the edges, and within 50 km, nothing is cut off.
    is_clear = hi.Region.box(173, -173, -69, -51).contains(places[parents]) & (r < 50)
    nearer = lambda r: 1 - (1 + r**2 / (2 * np.exp(0.8 * (events.marks[parents] - 3)))) ** -0.6  # noqa: E731
    assert stats.kstest((nearer(r) / nearer(50))[is_clear], "uniform").pvalue > 0.01
    assert abs(z_score(np.sign(places[children, 1] - places[parents, 1]), 0)) < 3
    x, y = places[events.parents == -1].T
    low, high = np.sin(np.radians([-70, -50]))
    assert stats.kstest((np.sin(np.radians(y)) - low) / (high - low), "uniform").pvalue > 0.01
    assert stats.kstest((x % 360 - 170) / 20, "uniform").pvalue > 0.01
    assert np.abs(x).max() <= 180


@pytest.mark.long
@pytest.mark.parametrize("frame", FRAMES)
def test_simulated_counts_match_the_compensator_where_many_fall_outside(frame):
    history, model = catalogue(frame)[0], model_of(hi.PowerLaw(0.15, 0.05, 1.3), baseline=0.1)
    paths = [hi.simulate(model, 24, history=history, seed=seed) for seed in range(400)]
    assert (
        abs(z_score(np.array([len(own) - hi.compensator(model, own, 24) for own in paths]), 0)) < 3
    )
    assert all(history.region.contains(own.locations).all() for own in paths)


def test_the_background_is_drawn_from_its_map(fitted):
    own = fitted.model.space
    silent = hi.Hawkes(hi.Exponential(0, 1), 20_000, space=hi.Space(1, 0, 2, density=own.density))
    places = hi.simulate(silent, 1, seed=1).locations
    nodes, areas = reference.quadrature(
        [[(13, 42.6), (13.3, 42.6), (13.3, 43)], [(13, 42.6), (13.3, 43), (13, 43)]], order=150
    )
    inside = hi.Region.box(13, 13.3, 42.6, 43).contains(places).sum()
    assert stats.binomtest(inside, len(places), areas @ own.density.at(nodes)).pvalue > 0.01


@pytest.mark.long
def test_replicates_take_the_events_outside_as_given():
    events, model = catalogue()[0], model_of(hi.Exponential(0.4, 1), baseline=0.1)
    from hawkes_infer.simulation.replicates import Replicator

    replicate, rng = Replicator(model, events, "auto", 10**5), np.random.default_rng(1)
    drawn = [replicate(rng) for _ in range(400)]
    assert repr(drawn[0]).split("beside")[1] == repr(events).split("beside")[1]
    assert (
        abs(z_score(np.array([len(own) - hi.compensator(model, own, 20) for own in drawn]), 0)) < 3
    )


def test_decluster_against_the_table_of_pairs():
    (events, (times, marks, places, inside, *_)), model = catalogue(), model_of()
    lags, sigma = events.times[:, None] - times, 300 * np.exp(0.6 * (marks - 3))
    pairs = (
        model.kernel(np.where(lags > 0, lags, -1))
        * np.exp(1.1 * (marks - 3))
        * reference.spread(reference.distances(events.locations, places), sigma, 1.7)
    )
    rates, table, best = (
        0.8 / events.region.area + pairs.sum(axis=1),
        hi.decluster(model, events),
        pairs.argmax(axis=1),
    )
    np.testing.assert_allclose(table["background"], 0.8 / events.region.area / rates, rtol=1e-7)
    np.testing.assert_allclose(table["parent_probability"], pairs.max(axis=1) / rates, rtol=1e-7)
    np.testing.assert_array_equal(table["parent_time"], times[best])
    is_scored = inside & (times >= 0)
    np.testing.assert_array_equal(
        table["parent"], np.where(is_scored, is_scored.cumsum() - 1, -2)[best]
    )


def test_residuals_on_the_map_find_each_fault():
    events = hi.simulate(TRUTH, 2000, region=REGION, seed=2)
    checks = hi.residuals(TRUTH, events)
    assert "On the map, the residuals show no misfit" in checks.verdict
    assert (
        checks.cells["observed"].sum()
        == len(events)
        == pytest.approx(checks.cells["expected"].sum())
    )
    wider = hi.Hawkes(TRUTH.kernel, 0.5, TRUTH.marks, space=hi.Space(6, 0.8, 1.6, "uniform"))
    assert "do not spread round their parents" in hi.residuals(wider, events).verdict
    larger = hi.Events(
        events.times,
        end=2000,
        marks=events.marks,
        locations=events.locations,
        region=hi.Region.box(11.8, 13.4, 42, 43.2),
    )
    assert "too many or too few" in hi.residuals(TRUTH, larger).verdict


def test_held_out_scores_split_into_time_and_space(fitted, quakes):
    later = quakes.between(400, 731)
    score = hi.held_out_score(fitted, later, split=True)
    assert (
        score["total"]
        == pytest.approx(hi.log_likelihood(fitted, later))
        == hi.held_out_score(fitted, later)
    )
    in_time = np.log(hi.intensity(fitted, later, later.times)).sum() - hi.compensator(
        fitted, later, 731
    )
    assert score["time"] == pytest.approx(in_time)
    assert score["space"] / len(later) > 1 - np.log(quakes.region.area)
    with pytest.raises(ValueError, match="only some of these models have space"):
        hi.compare([fitted, hi.fit(hi.Exponential(), fitted.data)])


@pytest.mark.long
def test_a_forecast_has_locations(fitted, quakes, tmp_path):
    ahead = hi.forecast(fitted, horizon=30, paths=200, seed=1)
    table = ahead.catalogues()
    assert len(table) == ahead.counts.sum() > 1000
    assert quakes.region.contains(table[["longitude", "latitude"]]).all()
    ahead.to_csep(tmp_path / "ahead.csv")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "ahead.csv")["lon"].dropna(), table["longitude"]
    )
    everywhere = hi.datasets.italy(min_mark=3.0)
    assert ahead.score(everywhere).observed == ahead.score(quakes).observed > 0
    mesh = hi.plot_map(ahead).axes[0].collections[0]
    rates = mesh.get_array()
    assert rates[rates > rates.min()].sum() * quakes.region.area / rates.size == pytest.approx(
        ahead.counts.mean(), rel=0.01
    )


@pytest.mark.filterwarnings("ignore:.*exploded")
def test_an_exploded_path_keeps_its_locations():
    model = hi.Hawkes(hi.Exponential(3, 1), 1, space=hi.Space(1e-4, 0, 8, "uniform"))
    history = hi.Events([0.5], end=1, locations=[(12.5, 42.2)], region=REGION)
    quiet = hi.Hawkes(model.kernel, 0, space=model.space)
    table = hi.forecast(quiet, history, horizon=9, paths=5, max_events=200, seed=1).catalogues()
    assert len(table) > 200
    np.testing.assert_allclose(table[["longitude", "latitude"]] - [12.5, 42.2], 0, atol=0.003)


def test_a_fit_is_saved_whole(fitted, tmp_path):
    hi.save(fitted, tmp_path / "fit.json")
    loaded = hi.load(tmp_path / "fit.json")
    assert (loaded.model, loaded.data, loaded.summary()) == (
        fitted.model,
        fitted.data,
        fitted.summary(),
    )
    assert hi.log_likelihood(loaded, loaded.data) == pytest.approx(fitted.llf, abs=1e-6)
    assert hi.simulate(loaded, 50, seed=1) == hi.simulate(fitted, 50, seed=1)


@pytest.mark.long
def test_the_posterior_agrees_with_the_fit_and_says_what_it_holds(fitted, quakes):
    posterior = hi.sample(
        hi.etas(3.0, maximum=7, space=True),
        fitted.data,
        draws=200,
        tune=150,
        chains=2,
        seed=1,
        progress=False,
    )
    table = posterior.estimates().iloc[1:-1]
    np.testing.assert_array_less(np.abs(table["median"] - fitted.params[1:]), 0.5 * fitted.bse[1:])
    np.testing.assert_allclose(table["sd"], fitted.bse[1:], rtol=0.25)
    words = " ".join(posterior.notes)
    assert "smoothed background as fixed" in words
    assert float(words.split("a standard deviation of ")[1].split()[0].rstrip(".")) < 0.05
    draw = posterior.idata.posterior.isel(chain=0, draw=7)
    kernel = hi.PowerLaw(*(float(draw[n]) for n in ("scale", "c", "p")))
    space = hi.Space(
        *(float(draw[n]) for n in ("d", "gamma", "q")), density=posterior.model.space.density
    )
    exact = hi.log_likelihood(
        hi.Hawkes(
            kernel, float(draw["baseline"]), hi.Magnitudes(3, float(draw["alpha"])), space=space
        ),
        fitted.data,
    )
    assert float(posterior.idata.log_likelihood["events"][0, 7].sum()) == pytest.approx(
        exact, abs=0.2
    )
    assert hi.decluster(posterior)["background"].sum() == pytest.approx(
        hi.decluster(fitted)["background"].sum(), rel=0.1
    )


@pytest.mark.long
def test_notes_on_the_edge_and_on_rounded_coordinates():
    events = catalogue(count=200)[0]
    assert "use edge='region'" in hi.fit(model_of(edge="plane", baseline=None), events).summary()
    drawn = hi.simulate(TRUTH, 400, region=hi.Region.box(12, 13, 42, 43), seed=1)
    rounded = hi.Events(
        drawn.times,
        end=400,
        marks=drawn.marks,
        locations=drawn.locations.round(1),
        region=drawn.region,
    )
    assert "follow the rounding" in " ".join(hi.fit(FREE, rounded).notes)
    assert "follow the rounding" not in " ".join(hi.fit(FREE, drawn).notes)


@pytest.mark.long
def test_the_command(tmp_path, capsys):
    saved, page, vertices = tmp_path / "fit.json", tmp_path / "page.html", tmp_path / "region.csv"
    vertices.write_text("lat,lon\n42.2,12.7\n42.2,13.7\n43.3,13.7\n43.3,12.7\n")
    options = [
        "--space",
        "--region",
        str(vertices),
        "--kernel",
        "etas",
        "--baseline",
        "constant",
        "--min-mark",
        "3.6",
    ]
    assert (
        main(
            [
                "fit",
                *QUAKES,
                *options,
                "--max-mark",
                "7",
                "--json",
                "--save",
                str(saved),
                "--report",
                str(page),
            ]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    expected = hi.fit(hi.etas(3.6, space=True), hi.datasets.central_italy(min_mark=3.6))
    assert found["ranking"][0]["llf"] == pytest.approx(expected.llf, abs=1e-3)
    assert 'alt="The background rate"' in page.read_text()
    assert (
        main(
            [
                "forecast",
                str(saved),
                "--horizon",
                "30",
                "--paths",
                "50",
                "--map",
                str(tmp_path / "map.png"),
            ]
        )
        == 0
    )
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert (
        main(["fit", *QUAKES, "--edge", "plane"])
        == main(["fit", *QUAKES, "--space", "--region", "1,2"])
        == 1
    )


@pytest.mark.slow
def test_space_intervals_cover():
    truth = hi.fit(TRUTH, hi.simulate(TRUTH, 50, region=REGION, seed=0)).estimates()["estimate"]
    covered, p_values = [], []
    for seed in range(600):
        events = hi.simulate(TRUTH, 1500, region=REGION, seed=seed)
        table = hi.fit(FREE, events).estimates()
        covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
        p_values.append(hi.residuals(TRUTH, events).tests["p_value"].iloc[-2:])
    print(shares := pd.DataFrame(covered).mean(), alarms := (pd.DataFrame(p_values) < 0.05).mean())
    assert shares.between(0.92, 0.98).all()
    assert (alarms < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 600)).all()


@pytest.mark.slow
def test_space_forecasts_pass_pycsep(tmp_path):
    """Its tests should accept catalogues from the forecast's own model, and reject shifted ones."""
    import csep
    from csep.core import catalog_evaluations, catalogs, regions

    history = hi.datasets.central_italy(min_mark=3.0).between(0, 310)
    fit = hi.fit(hi.etas(3.0, maximum=7, space=True), history)
    hi.forecast(fit, horizon=7, paths=500, seed=1).to_csep(path := tmp_path / "forecast.csv")
    origins = np.array([(x / 10, y / 10) for x in range(127, 137) for y in range(422, 433)])
    region = regions.CartesianGrid2D.from_origins(
        origins, dh=0.1, magnitudes=regions.magnitude_bins(3, 7, 0.1)
    )
    loaded = csep.load_catalog_forecast(str(path), region=region, n_cat=500)

    def quantiles(events, shift=0.0):
        rows = [
            (str(k), k, y - shift, x, 0, m)
            for k, ((x, y), m) in enumerate(zip(events.locations, events.marks, strict=True))
        ]
        seen = catalogs.CSEPCatalog(data=rows, region=region).filter_spatial(region)
        tests = catalog_evaluations.spatial_test, catalog_evaluations.pseudolikelihood_test
        return [test(loaded, seen, verbose=False).quantile[1] for test in tests]

    own = np.array(
        [quantiles(hi.simulate(fit, 317, history=history, seed=seed)) for seed in range(12)]
    )
    real = hi.datasets.central_italy(min_mark=3.0).between(310, 317)
    print(
        "own", own.T.round(2), "real", quantiles(real), "shifted", shifted := quantiles(real, 0.3)
    )
    assert min(stats.kstest(column, "uniform").pvalue for column in own.T) > 0.005
    assert max(shifted) < 0.01


@pytest.mark.slow
def test_space_on_san_jacinto(external):
    train, test = reference.san_jacinto(external)
    kernel, marks = hi.TaperedPowerLaw(0.03301, 4.087e-5, 0.8187, 1022), hi.Magnitudes(1.0, 0.8643)
    published = hi.fit(
        hi.Hawkes(
            kernel, 0.7699, marks, space=hi.Space(0.003207, 0.8335, 1.4701, "uniform", "plane")
        ),
        train,
    )
    shift = 2 * np.log(6378.1 / 6371)  # the benchmark's sphere is that much larger
    score = hi.held_out_score(published, test, split=True) / len(test)
    assert (len(train), len(test)) == (15_217, 4_399)
    np.testing.assert_allclose(score, [1.1315, -5.3981 + shift, -4.2665 + shift], atol=4e-4)
    assert published.llf == pytest.approx(-67_699.7 + len(train) * shift, abs=2)
    best = hi.fit(
        hi.Hawkes(
            hi.TaperedPowerLaw(),
            None,
            hi.Magnitudes(1.0),
            space=hi.Space(background="uniform", edge="plane"),
        ),
        train,
    )
    ours = hi.held_out_score(hi.fit(hi.etas(1.0, space=True), train), test, split=True) / len(test)
    print(score, best.llf - len(train) * shift, ours)
    assert best.llf - published.llf > 67_699.7 - 67_064.1 - 0.1
    assert ours["total"] - shift > -4.15


@pytest.mark.slow
def test_space_on_the_example_of_etas(external):
    model = hi.Hawkes(
        hi.TaperedPowerLaw(),
        None,
        hi.Magnitudes(3.6),
        space=hi.Space(background="uniform", edge="plane"),
    )
    fit = hi.fit(model, reference.california(external))
    theirs = pd.Series(
        {
            "c": 7.2e-4,
            "p": 0.957,
            "tau": 5115,
            "alpha": 1.059,
            "d": 0.465,
            "gamma": 1.189,
            "q": 1.559,
        }
    )
    print(fit.summary())
    assert fit.nobs == 2350
    assert (np.abs(fit.params - theirs) / fit.bse).max() < 2.5


PUBLISHED = {
    "japan": (4656, {"c": 0.0296, "p": 1.1534, "alpha": 1.6579, "gamma": 1.0670, "q": 1.9507}),
    "iran": (695, {"c": 0.0471, "p": 1.1548, "alpha": 2.7071, "q": 2.3234}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_space_against_the_published_estimates(name, external, monkeypatch):
    """R's ETAS smooths with narrower Gaussians, and leaves each event in its own density."""
    events, (count, published) = getattr(reference, name)(external), PUBLISHED[name]
    ours = hi.fit(hi.etas(4.5, space=True), events)
    apart = reference.distances(events.locations, events.locations)
    widths = np.maximum(np.sort(apart)[:, 5], 0.05 * 111.2)
    within = Edges(events.region, events.locations).shares(2e3 * widths**2, 1001, np.arange(count))[
        0
    ]
    kernels = np.exp(-(apart**2) / (2 * widths**2)) / (2 * np.pi * widths**2)
    monkeypatch.setattr(
        map_rates,
        "density_at_events",
        lambda own, *_: kernels @ own.weights / (within @ own.weights),
    )
    alike = hi.fit(hi.etas(4.5, space=True), events)
    table = pd.DataFrame(
        {
            "published": published,
            "ours": ours.params,
            "error": ours.bse,
            "alike": alike.params,
            "its error": alike.bse,
        }
    )
    print(table)
    assert len(events) == count
    assert (np.abs(table["alike"] - table["published"]) / table["its error"]).max() < 2
