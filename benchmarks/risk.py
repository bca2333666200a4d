"""Rare-event trials and exact waiting times, each of which should take about a second."""

from scipy import stats

import hawkes_infer as hi
from benchmarks.timing import race


def main() -> None:
    burst, queue = hi.Hawkes(hi.Exponential(2, 0.25), 0.5), hi.Hawkes(hi.Exponential(0.7, 2), 0.6)
    calls = {
        "1e5 trials of P(N ≥ 13)": lambda: hi.tail_probability(burst, 1, 13, seed=1),
        "1e5 trials of P(N ≥ 40)": lambda: hi.tail_probability(burst, 1, 40, seed=1),
        "1e4 waiting times at ratio 0.7": lambda: hi.queue_waiting_times(
            queue, stats.expon(scale=1 / 3), 10_000, seed=1
        ),
    }
    for name, timed in race(calls, rounds=3).items():
        print(f"  {name:<34}{timed.seconds:>6.2f} s")
