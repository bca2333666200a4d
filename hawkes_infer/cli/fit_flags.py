"""Refuse the flags of `hawkes-infer fit` that do not go together."""

from collections.abc import Mapping
from typing import Any

from hawkes_infer.cli import options

_FOR_EVENTS = "reference", "max_mark", "law", "sizes", "incomplete", "space"
_FOR_TIMES = (
    "region",
    "mark",
    "min_mark",
    "resolution",
    "merge_case",
    "merge_ties",
    "merge_marks",
    "group",
    "given_first",
)
_FOR_COUNTS = "count", "width", "absent"


def require_compatible(given: Mapping[str, Any]) -> None:
    """`given` has each parameter of the command, under its name."""

    def flags(*names: str) -> dict[str, Any]:
        return {f"--{name.replace('_', '-')}": given[name] for name in names}

    def has(*names: str) -> bool:
        return any(given[name] is not None and given[name] is not False for name in names)

    method, counts = given["method"], given["counts"]
    if has("draws", "tune", "target_accept") and not has("bayes"):
        raise ValueError("--draws, --tune and --target-accept belong to --bayes")
    if has("sampler") and not has("bayes"):
        raise ValueError("--sampler belongs to --bayes")
    if has("merge_ties", "merge_marks") and has("jitter", "jitter_width"):
        raise ValueError("give --merge-ties or --jitter, not both")
    if given["merge_marks"] not in (None, "largest", "sum"):
        raise ValueError(f"--merge-marks takes largest or sum; got '{given['merge_marks']}'")
    if has("bayes") and has("stationary"):
        raise ValueError("--stationary does not apply to --bayes; in Python, give a prior below 1")
    if has("background", "edge") and not has("space"):
        raise ValueError("--background and --edge belong to --space")
    if has("locations", "planar") and not has("space", "region"):
        raise ValueError("--locations and --planar belong to --space or --region")
    if counts and has("types"):
        raise ValueError("--types does not apply to counts; give a column for each, as --count A,B")
    if has("simulator") and not (has("correct_bias") or method == "simulated"):
        raise ValueError("--simulator belongs to --correct-bias or --method simulated")
    if method not in (None, "likelihood"):
        options.refuse(flags("bayes", "correct_bias"), f"--method {method}")
    if counts or has("bin_width"):
        options.refuse(flags(*_FOR_EVENTS), "counts")
    elif method not in (None, "likelihood"):
        raise ValueError("--method does not apply to event times; bin them with --bin WIDTH")
    if counts:
        others = {"--bin": given["bin_width"], "--jitter": has("jitter", "jitter_width")}
        options.refuse(flags(*_FOR_TIMES) | others, "--counts")
    else:
        options.refuse(flags(*_FOR_COUNTS), "a file of events")
