"""Time and peak memory of the log-likelihood with its gradient, from 1e3 to 1e7 events."""

import tracemalloc
from functools import partial

import numpy as np

import hawkes_infer as hi
from benchmarks.timing import race
from hawkes_infer.likelihood.observations.choice import likelihood_of
from tests.shared import KERNELS

POWERS = range(3, 8)


def _measured(kernel, events: hi.Events) -> str:
    """The memory includes binding the model to the data, and a first evaluation."""
    tracemalloc.start()
    likelihood = likelihood_of(hi.Hawkes(kernel, 0.5), [events])
    call = partial(likelihood.value_and_gradient, likelihood.index.values)
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = race({"ours": call}, rounds=int(np.clip(1e6 / len(events), 1, 7)))["ours"].seconds
    return f"{seconds / len(events) * 1e9:,.0f} ns, {peak / len(events):,.0f} B"


def main() -> None:
    times = np.cumsum(np.random.default_rng(1).exponential(size=10 ** POWERS[-1]))
    data = [hi.Events(times[: 10**power], end=times[10**power - 1]) for power in POWERS]
    print(f"  | an event | {' | '.join(f'1e{power}' for power in POWERS)} |")
    for name, kernel in KERNELS.items():
        _measured(kernel, data[0])  # loads the compiled code
        print(f"  | {name} | {' | '.join(_measured(kernel, events) for events in data)} |")
