"""The forward sampler of section 4.1."""

import math
from bisect import bisect_right
from itertools import accumulate

from hawkes_infer.networks.decomposition import Decomposition, Past, acceptance, uniforms
from hawkes_infer.networks.spikes import Spikes, as_spikes
from hawkes_infer.simulation.paths import ExplosionError
from hawkes_infer.support.arrays import Seed, positive_number, whole_number

# A bound stays valid across rejections, but a fresh one is lower.
_REJECTIONS_FOR_A_BOUND = 8
# Stop at once if the present bound would need this many times the proposals allowed.
_PROPOSAL_MARGIN = 1e4


def forward(
    network: Decomposition, end: float, *, seed: Seed = None, max_proposals: int = 2_000_000
) -> Spikes:
    """Simulate a finite network on [0, end] from an empty past. Its intensity may be unbounded.

    If the process explodes, or is too active for `max_proposals`, this raises `ExplosionError`
    with the time reached.

    Examples
    --------
    >>> import hawkes_infer as hi
    >>> network = hi.networks.AnalyticHawkes(hi.Exponential(0.05, 1), rate="cosh")
    >>> hi.networks.forward(network, end=10, seed=1).labels
    (0,)
    """
    end, allowed = positive_number(end, "end"), whole_number(max_proposals, "max_proposals")
    if network.nodes is None:
        raise ValueError("forward needs a finite network; use networks.perfect for an infinite one")
    nodes, uniform = list(network.nodes), uniforms(seed)
    past, proposals = Past(), 0
    times = past._times  # only this loop may write to it
    while past.now < end:
        bounds = [network.bound(node, past) for node in nodes]
        running = list(accumulate(bounds))
        total, limit = running[-1], min(past.now + network.lookahead, end)
        if proposals > allowed or not total * (end - past.now) < _PROPOSAL_MARGIN * allowed:
            raise ExplosionError(
                f"stopped at t = {past.now:.6g} of {end:g}, with the intensity's bound at "
                f"{total:.3g}: the process explodes, or needs more than max_proposals = {allowed:,}"
            )
        for _ in range(_REJECTIONS_FOR_A_BOUND * len(nodes)):
            past.now += -math.log(1 - uniform()) / total if total else math.inf
            if past.now >= limit:
                past.now = limit
                break
            proposals += 1
            k = bisect_right(running, uniform() * total)
            node = nodes[k]
            chosen = network.draw(node, uniform)
            ages = [[a for a in past.ages(j, far) if a > near] for j, near, far in chosen.regions]
            term = network.term(node, chosen, ages)
            if uniform() < acceptance(network, node, term, chosen.weight * bounds[k]):
                times[node].append(past.now)
                break
    return as_spikes({node: times[node] for node in nodes}, end, proposals)
