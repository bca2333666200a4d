"""Refuse the flags of `hawkes-infer fit` that do not go together."""

from hawkes_infer.cli.options import FitOptions


def require_compatible(options: FitOptions) -> None:
    """An option that would be ignored is an error."""
    values = vars(options) | {"bin": options.bin_width}
    if options.jitter_width is not None:
        values["jitter"] = True

    def has(*names: str) -> bool:
        return any(values[name] is not None and values[name] is not False for name in names)

    def refuse(names: str, what: str) -> None:
        for name in filter(has, names.split()):
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {what}")

    method, counts = options.method, options.counts
    if has("draws", "tune", "target_accept") and not has("bayes"):
        raise ValueError("--draws, --tune and --target-accept belong to --bayes")
    if has("sampler") and not has("bayes"):
        raise ValueError("--sampler belongs to --bayes")
    if has("merge_ties", "merge_marks") and has("jitter"):
        raise ValueError("give --merge-ties or --jitter, not both")
    if options.merge_marks not in (None, "largest", "sum"):
        raise ValueError(f"--merge-marks takes largest or sum; got '{options.merge_marks}'")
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
        refuse("bayes correct_bias", f"--method {method}")
    if counts or has("bin"):
        refuse("reference max_mark law sizes incomplete space", "counts")
    elif method not in (None, "likelihood"):
        raise ValueError("--method does not apply to event times; bin them with --bin WIDTH")
    if counts:
        refuse("region mark min_mark resolution merge_case merge_ties merge_marks", "--counts")
        refuse("group given_first bin jitter", "--counts")
    else:
        refuse("count width absent", "a file of events")
