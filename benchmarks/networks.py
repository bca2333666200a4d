"""Perfect sampling of the γ = 6 lattice: linear in the window, and blind to the network's size."""

from functools import partial

import hawkes_infer as hi
from benchmarks.timing import race


def main() -> None:
    for size, end in [(None, 1e3), (None, 1e4), (None, 1e5), (21, 1e4), (10**4, 1e4), (10**9, 1e4)]:
        lattice = hi.networks.power_law_lattice(6, 0.025, size=size)
        call = partial(hi.networks.perfect, lattice, [0], end, seed=1)
        seconds, spikes = race({"perfect": call}, rounds=2)["perfect"]
        nodes = "infinite" if size is None else f"{size:,}"
        print(
            f"  {nodes:>14} nodes{len(spikes):>9,} spikes{seconds:>7.2f} "
            f"s{seconds / len(spikes) * 1e6:>6.0f} µs a spike"
        )
