"""The pictures of a fit or a posterior, by the names that `plot` takes."""

from collections.abc import Callable
from typing import Any

from hawkes_infer.plotting.intensity import intensity_picture
from hawkes_infer.plotting.kernels import kernel_picture
from hawkes_infer.plotting.links import family_picture, links_picture

PICTURES: dict[str, Callable[[Any, Any], Any]] = {
    "intensity": intensity_picture,
    "kernel": kernel_picture,
    "links": links_picture,
    "family": family_picture,
}
