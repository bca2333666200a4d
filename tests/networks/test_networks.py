import itertools
import math
import random

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi
from hawkes_infer import networks
from tests.references import direct as reference
from tests.references.general import pair
from tests.shared import z_score

KERNEL = hi.Exponential([[0.2, 0.3], [0.1, 0.0]], 2.0)
RISING = hi.Gamma([[0.2, 0.3], [0.1, 0.0]], 2.5, 3.0)
WEAK = hi.Exponential([[0.04, 0.08], [0.03, 0.0]], 1.0)
BETA, TOPS = np.array([[0, 0.8], [0.3, 0]]), np.array([[0, 2.0], [0.5, 0]])


def drive(kernel, i, past):
    return sum(
        reference.value(pair(kernel, i, j), np.array(ages)).sum() for j, ages in enumerate(past)
    )


def saturated(i, past):
    reset = min(past[i], default=np.inf)
    counts = np.array([np.sum(np.array(ages) < reset) for ages in past])
    return 1 + np.minimum(BETA[i] * counts, TOPS[i]).sum() ** 2


# Each process, and its intensity written out from the ages of every node's events.
PROCESSES = {
    "linear": (
        networks.LinearHawkes(RISING, [1, 0.5]),
        lambda i, x: [1, 0.5][i] + drive(RISING, i, x),
    ),
    "exp": (networks.AnalyticHawkes(WEAK, "exp"), lambda i, x: np.exp(drive(WEAK, i, x))),
    "cosh": (
        networks.AnalyticHawkes(hi.Exponential(2 * WEAK.branching, 1), "cosh"),
        lambda i, x: np.cosh(2 * drive(WEAK, i, x)),
    ),
    "refractory": (
        networks.AgeDependentHawkes(KERNEL, 0.2, lambda u: 1 + 3 * math.tanh(u), lipschitz=3),
        lambda i, x: (1 + 3 * np.tanh(drive(KERNEL, i, x))) * (min(x[i], default=1) > 0.2),
    ),
    "saturation": (networks.GalvesLocherbach(BETA, TOPS, lambda u: 1 + u * u), saturated),
}


def term(network, node, chosen, past):
    return network.term(
        node, chosen, [[a for a in past[j] if near < a <= far] for j, near, far in chosen.regions]
    )


def keys(name, network, node, past):
    """Every neighbourhood that matters on this past."""
    if name in ("refractory", "saturation"):
        return range(name == "refractory", 60)
    links = network._links[node]
    atoms = sorted(
        {(k, int(a / link.cell)) for k, link in enumerate(links) for a in past[link.source]}
    )
    orders = {"linear": range(2), "exp": range(7), "cosh": range(0, 7, 2)}[name]
    return [key for order in orders for key in itertools.product(atoms, repeat=order)]


@pytest.mark.parametrize("name", PROCESSES)
def test_the_terms_sum_to_the_intensity(name):
    (network, intensity), rng = PROCESSES[name], np.random.default_rng(0)
    for node in [0, 1] * 8:
        past = [
            (rng.exponential(0.6, 2 + j) + np.array([0, 0.2, 0.2])[: 2 + j]).cumsum()[::-1].tolist()
            for j in (0, 1)
        ]
        terms = [
            term(network, node, network._neighbourhood(node, key), past)
            for key in keys(name, network, node, past)
        ]
        assert min(terms) >= 0
        # Taylor's series is cut after order 6, where u⁷/7! < 1e-6.
        assert sum(terms) == pytest.approx(
            intensity(node, past), rel=1e-6 if name in ("exp", "cosh") else 1e-12
        )


def test_the_lattices_terms_sum_to_its_intensity():
    lattice, rng = networks.power_law_lattice(4, 0.01), np.random.default_rng(1)
    past = {
        j: (0.0101 + rng.exponential(0.01, 3)).cumsum()[::-1] - 0.01 * (j != 3)
        for j in range(-60, 61)
    }
    betas = {j: 1 if j == 3 else 0.5 / abs(j - 3) ** 4 * (abs(j - 3) < 50) for j in past}
    expected = 1 + sum(betas[j] * np.exp(-ages / 0.01).sum() for j, ages in past.items())
    assert sum(
        term(lattice, 3, lattice._neighbourhood(3, k), past) for k in range(1, 51)
    ) == pytest.approx(expected)


@pytest.mark.parametrize("name", PROCESSES)
def test_neighbourhoods_are_drawn_with_their_stated_weights(name):
    network, uniform, weights, counts = PROCESSES[name][0], random.Random(0).random, {}, {}
    for _ in range(20_000):
        chosen = network.draw(0, uniform)
        key = tuple(chosen.regions)
        weights[key], counts[key] = chosen.weight, counts.get(key, 0) + 1
    for key, weight in weights.items():
        assert weight < 0.005 or abs(counts[key] - 20_000 * weight) < 4 * np.sqrt(20_000 * weight)


def plain_thinning(intensity, end, rng, ceiling=12.0):
    times, t = [[], []], 0.0
    while (t := t + rng.exponential(1 / ceiling)) < end:
        node = int(rng.integers(2))
        rate = intensity(node, [[t - s for s in train] for train in times])
        assert rate <= ceiling / 2
        if rng.random() * ceiling / 2 < rate:
            times[node].append(t)
    return times


def statistics(first, second):
    """Each node's count, and how often node 0 fires soon after node 1."""
    lags = np.subtract.outer(first, second)
    return len(first), len(second), np.sum((lags > 0) & (lags < 0.5))


@pytest.mark.long
@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("paths", [300, pytest.param(3000, marks=pytest.mark.slow)])
def test_forward_matches_plain_thinning(name, paths):
    (network, intensity), rng = PROCESSES[name], np.random.default_rng(2)
    theirs = np.array([statistics(*plain_thinning(intensity, 3, rng)) for _ in range(paths)])
    runs = [networks.forward(network, 3, seed=rng) for _ in range(4 * paths)]
    ours = np.array(
        [statistics(*(run.times[run.types == node] for node in (0, 1))) for run in runs]
    )
    errors = np.hypot(stats.sem(ours), stats.sem(theirs))
    assert np.all(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 4 * errors)


@pytest.mark.long
@pytest.mark.parametrize("name", PROCESSES)
def test_a_long_forward_run_spends_its_compensator(name):
    """N − ∫λ is a martingale, so this sees an error of a few percent in the intensity."""
    (network, intensity), rng = PROCESSES[name], np.random.default_rng(3)
    run = networks.forward(network, 8000, seed=rng)
    trains, looks = [run.times[run.types == node] for node in (0, 1)], rng.uniform(0, 8000, 3000)
    rates = [
        intensity(
            0, [t - times[times.searchsorted(t - 30) : times.searchsorted(t)] for times in trains]
        )
        for t in looks
    ]
    assert abs(trains[0].size - 8000 * np.mean(rates)) < 4 * np.hypot(
        np.sqrt(trains[0].size), 8000 * stats.sem(rates)
    )


@pytest.mark.long
@pytest.mark.parametrize("paths", [4000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_forward_has_the_exact_mean(paths):
    network, rng = (
        networks.LinearHawkes(hi.Exponential(0.5, 2), 1, cell=0.5),
        np.random.default_rng(4),
    )
    counts = [len(networks.forward(network, 5, seed=rng)) for _ in range(paths)]
    print(np.mean(counts), stats.sem(counts))
    assert abs(z_score(counts, 9.006737947)) < 4


def test_an_explosion_stops_and_says_so():
    with pytest.raises(hi.ExplosionError, match=r"stopped at t = .* explodes"):
        networks.forward(
            networks.AnalyticHawkes(hi.Exponential(3, 1)), 100, seed=0, max_proposals=50_000
        )


class Echo(networks.Decomposition):
    """Rate 1, plus 1 while the other node has fired within 0.1."""

    nodes = ("left", "right")

    def __init__(self, ceiling=2.0):
        self.ceiling = ceiling

    def draw(self, node, uniform):
        other = "left" if node == "right" else "right"
        return networks.Neighbourhood([(other, 0, 0.1)] if uniform() < 0.5 else [], 0.5)

    def term(self, node, neighbourhood, ages):
        return float(all(ages))

    def bound(self, node, past):
        return self.ceiling

    def cost(self):
        return networks.Cost(0.1, self.ceiling)


def test_a_users_own_process_runs_in_both_samplers():
    forward, perfect = (
        networks.forward(Echo(), 20_000, seed=5),
        networks.perfect(Echo(), Echo.nodes, 20_000, seed=6),
    )
    assert forward.labels == perfect.labels == Echo.nodes
    assert abs(len(forward) - len(perfect)) < 4 * np.sqrt(2 * 1.3 * len(forward))
    assert len(perfect) > 43_000
    assert len(perfect.plot().axes[0].lines[0].get_xdata()) == len(perfect)


def test_a_ratio_above_1_is_an_error_in_both():
    with pytest.raises(ValueError, match="acceptance ratio of 2"):
        networks.forward(Echo(1.0), 100, seed=0)
    with pytest.raises(ValueError, match="acceptance ratio of 2"):
        networks.perfect(Echo(1.0), ["left"], 100, seed=0)


# The lattice; the refractory period; the mean offspring; the rate; the chance that a given
# neighbour fired within one period before a spike.
LATTICES = {
    4: (
        networks.power_law_lattice(4, 0.01, weights=lambda k: 38 * k**-4),
        0.01,
        0.7933682676,
        1.0040,
        0.01308,
    ),
    6: (networks.power_law_lattice(6, 0.025), 0.025, 0.6521579585, 1.0086, 0.03244),
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("exponent", "end", "cheapest"),
    [(6, 15_000, False), (4, 50_000, True), pytest.param(4, 30_000, False, marks=pytest.mark.slow)],
)
def test_perfect_sampling_of_the_reference_lattices(exponent, end, cheapest):
    lattice, period, _, rate, coincidence = LATTICES[exponent]
    if cheapest:  # the same process, at a tenth of the proposals
        lattice = networks.power_law_lattice(exponent, period)
    spikes = networks.perfect(lattice, [0, 1], end, seed=7)
    left, right = (spikes.times[spikes.types == node] for node in (0, 1))
    assert abs(len(spikes) - 2 * end * rate) < 4 * np.sqrt(2 * end)
    assert period < min(np.diff(left).min(), np.diff(right).min()) < 1.05 * period
    hits = np.concatenate(
        [b.searchsorted(a) > b.searchsorted(a - period) for a, b in ((left, right), (right, left))]
    )
    print(len(spikes) / (2 * end), hits.mean(), stats.sem(hits))
    assert abs(z_score(hits, coincidence)) < 4
    assert z_score(hits, rate * period) > 4


@pytest.mark.long
def test_a_fresh_clan_has_the_reference_size():
    sizes = networks.perfect(LATTICES[6][0], range(0, 10**8, 1000), 0.01, seed=8).clan_sizes
    assert abs(z_score(sizes, 2.0198)) < 4


@pytest.mark.long
def test_perfect_sampling_of_a_finite_network_matches_a_long_forward_run():
    network = networks.AgeDependentHawkes(hi.Exponential([[0.02, 0.06], [0.03, 0]], 20), 0.03)
    runs = (
        networks.perfect(network, [0, 1], 30_000, seed=9),
        networks.forward(network, 30_000, seed=10),
    )
    counts = np.array([np.bincount(run.types) for run in runs])
    assert np.all(np.abs(counts[0] - counts[1]) < 4 * np.sqrt(2 * counts[0]))
    assert counts[0, 0] - counts[0, 1] > 2 * np.sqrt(counts[0].sum())


def test_costs_are_known_before_running():
    for lattice, _, offspring, _, _ in LATTICES.values():
        assert lattice.cost().mean_offspring == pytest.approx(offspring, rel=1e-7)
    assert LATTICES[6][0].cost().proposal_rate == pytest.approx(3.832033388)
    assert networks.power_law_lattice(4, 0.01).cost().mean_offspring == pytest.approx(0.2962508546)
    assert networks.power_law_lattice(6, 0.025, size=2).cost().mean_offspring < 0.5


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: networks.perfect(networks.power_law_lattice(6, 0.05), [0], 1),
            r"1\.304 ancestors",
        ),
        (lambda: networks.perfect(networks.power_law_lattice(3, 1e-4), [0], 1), "inf ancestors"),
        (lambda: networks.power_law_lattice(1.5, 0.01), "fade too slowly"),
        (lambda: networks.power_law_lattice(4, 0.01, weights=lambda k: 30 * k**-4), "k = 2 is"),
        (lambda: networks.perfect(PROCESSES["saturation"][0], [0], 1), "no perfect sampler"),
        (lambda: networks.perfect(Echo(), ["middle"], 1), "no node 'middle'"),
        (lambda: networks.forward(LATTICES[6][0], 1), "finite network"),
        (lambda: networks.AgeDependentHawkes(RISING, 0.1), "never rise"),
        (lambda: networks.LinearHawkes(hi.Fractional(1, 0.5), 1), "finite at lag 0"),
    ],
)
def test_refusals_give_the_reason(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
