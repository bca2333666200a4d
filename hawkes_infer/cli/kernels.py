"""Kernels as the command line names them."""

import re
from typing import Any

import hawkes_infer as hi

DEFAULT = (
    "exponential",
    "carma(2,1)",
    "sumexp(3)",
    "gamma",
    "fractional",
    "powerlaw",
    "mittagleffler",
)
HELP = "exponential, sumexp(M), carma(P,Q), gamma, fractional, powerlaw or mittagleffler"

# The class, and how many whole numbers follow its name.
_FAMILIES = {
    "exponential": ("Exponential", 0),
    "exp": ("Exponential", 0),
    "sumexponential": ("SumExponential", 1),
    "sumexp": ("SumExponential", 1),
    "carma": ("CARMA", 2),
    "gamma": ("Gamma", 0),
    "fractional": ("Fractional", 0),
    "powerlaw": ("PowerLaw", 0),
    "omori": ("PowerLaw", 0),
    "mittagleffler": ("MittagLeffler", 0),
}


def parse_kernel(text: str) -> Any:
    """'gamma', 'carma(2,1)' or, to spare a shell's quotes, 'carma:2,1'."""
    match = re.fullmatch(r"([a-z_-]+)(?:[(:]?(\d+(?:,\d+)*)\)?)?", text.lower().replace(" ", ""))
    family = _FAMILIES.get(re.sub("[_-]", "", match[1])) if match else None
    orders = [int(order) for order in match[2].split(",")] if match and match[2] else []
    if family is None or len(orders) != family[1]:
        raise ValueError(f"there is no kernel '{text}'; choose from {HELP}")
    return getattr(hi, family[0])(*orders)
