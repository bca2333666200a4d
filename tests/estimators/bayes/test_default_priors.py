"""The default priors are those of docs/bayesian.md.

The sampler's `logp`, less the log-likelihood, is the log prior of its coordinates up to a constant.
They are the logarithm of a positive quantity and the logit of a bounded one. So a few draws check
a density exactly, however badly the chain mixes.
"""

import numpy as np
import pytest
from scipy import stats

import hawkes_infer as hi

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_infer.FitWarning")

# The first event opens the window, so the longest lag is the window itself.
TIMES = np.array([0, 0.01, 0.3, 2, 2.2, 2.25, 7, 11, 11.1, 11.5, 16, 16.05, 19, 23, 23.4])
WINDOW, SHORTEST = 25, 0.01
S, MIDDLE = np.log(WINDOW / SHORTEST) / 4, np.sqrt(WINDOW * SHORTEST)
MARKS = 3 + np.arange(15) % 4 * 0.4
TYPES = (np.arange(15) % 3 == 0).astype(int)


def exponential(x, mean=1):
    return stats.expon.logpdf(x, scale=mean) + np.log(x)


def log_normal(x, median, sigma):
    return stats.norm.logpdf(np.log(x), np.log(median), sigma)


def beta(x, a):
    return stats.beta.logpdf(x, a, a) + np.log(x * (1 - x))


def rate(x):
    return log_normal(x, 1 / MIDDLE, S)


def plain(branching, decay):
    return exponential(branching) + rate(decay)


def two_terms(branching, decay):
    in_order = np.log(np.log(decay[1] / decay[0]))  # the second coordinate is the log of this step
    return exponential(branching, 1 / 2).sum() + rate(decay).sum() + in_order


def two_types(branching, decay):
    return exponential(branching, 1 / 2).sum() + rate(decay)


def gamma(branching, shape, rate):
    # The rates reach 4/(shortest gap), as a shape of 4 needs. The shape's median rounds to 1.1.
    of_shapes = log_normal(rate, 2 / MIDDLE, S + np.log(4) / 4) + log_normal(shape, np.sqrt(1.2), 1)
    return exponential(branching) + of_shapes


def power_law(scale, c, p):
    offspring = scale * ((WINDOW + c) ** (1 - p) - c ** (1 - p)) / (1 - p)
    return exponential(offspring) + log_normal(c, MIDDLE, S) + log_normal(p, np.sqrt(2), 1)


def mittag_leffler(branching, alpha, rate):
    return plain(branching, rate) + beta(alpha, 2)


def marked(branching, decay, alpha):
    offspring = branching * np.mean(np.exp(alpha * (MARKS - 3)))
    return plain(offspring, decay) + stats.norm.logpdf(alpha, scale=1.5 / MARKS.std())


def cycle(branching, decay, baseline_cos, baseline_sin):
    return plain(branching, decay) + stats.norm.logpdf([baseline_cos, baseline_sin]).sum()


def carma_2_1(a, b):
    slow, fast = np.sort(-np.roots([1, *a]))
    branching = b[0] / a[1]
    gap, reach = fast / slow - 1, b[1] / (branching * fast)
    return plain(branching, slow) + log_normal(gap, np.exp(S), S) + beta(reach, 1)


def carma_3_0(a, b):
    slow, *others = sorted(-np.roots([1, *a]), key=np.real)
    gaps = np.array(others) / slow - 1
    first = gaps.sum().real
    later = gaps.prod().real / (1 + first) ** 2
    of_shapes = log_normal(first, np.exp(S), S) + log_normal(
        later / (1 - later / 100), np.exp(-S), S
    )
    return plain(b[0] / a[2], slow.real) + of_shapes


CASES = [
    (plain, hi.Exponential(), {}),
    (two_terms, hi.SumExponential(2), {}),
    (two_types, hi.Exponential(), {"types": TYPES}),
    (gamma, hi.Gamma(), {}),
    (power_law, hi.PowerLaw(), {}),
    (mittag_leffler, hi.MittagLeffler(), {}),
    (marked, hi.Hawkes(hi.Exponential(), marks=hi.Magnitudes(3)), {"marks": MARKS}),
    (cycle, hi.Hawkes(hi.Exponential(), hi.Periodic(5, 1)), {}),
    (carma_2_1, hi.CARMA(2, 1), {}),
    (carma_3_0, hi.CARMA(3, 0), {}),
]


@pytest.mark.long
@pytest.mark.parametrize(("prior", "template", "extra"), CASES, ids=[c[0].__name__ for c in CASES])
def test_the_sampled_density_is_the_likelihood_times_the_documented_prior(prior, template, extra):
    events = hi.Events(TIMES, end=WINDOW, **extra)
    idata = hi.sample(template, events, draws=30, tune=30, chains=1, seed=0, progress=False).idata
    draws = {name: values.to_numpy()[0] for name, values in idata.posterior.data_vars.items()}
    baselines = draws.pop("baseline")
    del draws["branching_ratio"]
    if "marks" in extra:
        del draws["b"]  # which is drawn apart from the chains
    rates = np.bincount(extra.get("types", [0] * TIMES.size)) / WINDOW
    expected = [
        exponential(baseline, rates).sum() + prior(**{name: x[i] for name, x in draws.items()})
        for i, baseline in enumerate(baselines)
    ]
    log_priors = idata.sample_stats["logp"] - idata.log_likelihood["events"].sum("block")
    assert np.unique(baselines, axis=0).shape[0] > 10
    assert np.ptp(log_priors.to_numpy()[0] - expected) < 1e-4
