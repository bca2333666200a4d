"""The three experiments of Abi Jaber, Attal and Sotnikov, with independently computed laws.

Each law is (E N, Var N, E e^(wN), E e^(wΛ)) at w = −1/E N of the exact process.
"""

from typing import NamedTuple

import hawkes_infer as hi


class Experiment(NamedTuple):
    model: hi.Hawkes
    end: float
    steps: int
    exact: tuple
    ivi: tuple
    resolvent: tuple


EXPERIMENTS = {
    "gamma": Experiment(
        hi.Hawkes(hi.Gamma(0.9, 2, 3), 5),
        1.0,
        100,
        (7.372319934, 15.21102292, 0.4160005492, 0.3741952189),
        (7.410420328, 15.42965572, 0.414508518, 0.372459862),
        (7.372319934, 15.31452793, 0.4162872378, 0.3743076626),
    ),
    "fractional": Experiment(
        hi.Hawkes(hi.Fractional(0.1, 0.6), 5),
        30.0,
        80,
        (289.545687, 1005.206697, 0.370075683, 0.3684325766),
        (292.8362978, 918.699651, 0.3657081001, 0.3642325587),
        (289.545687, 951.4083781, 0.3699589548, 0.3684402179),
    ),
    "exponential": Experiment(
        hi.Hawkes(hi.Exponential(0.8, 5), 10),
        2.0,
        200,
        (65.41341133, 656.8599281, 0.3941849959, 0.3811425596),
        (66.06183982, 627.1731154, 0.3892358801, 0.3769310389),
        (65.41341133, 644.6046492, 0.3937365133, 0.381220717),
    ),
}
