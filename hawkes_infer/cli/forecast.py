"""`hawkes-infer forecast`."""

import hawkes_infer as hi
from hawkes_infer.cli import output
from hawkes_infer.cli.kernels import load_plugins
from hawkes_infer.cli.options import ForecastOptions
from hawkes_infer.data.sequences import sequences_of
from hawkes_infer.forecasting.forecast_results import LEVELS, whole_quantile
from hawkes_infer.io.covariate_reader import read_covariates
from hawkes_infer.support.text.plain import listing


def run(options: ForecastOptions) -> None:
    load_plugins(options.plugin)
    output.require_picture(options.plot)
    output.require_picture(options.map_file)
    output.require_other_files(
        [options.saved], options.plot, options.map_file, options.csep, what="fit"
    )
    result = hi.load(options.saved)
    groups = result.data if isinstance(result.data, dict) else {}
    named = {str(name): sequence for name, sequence in groups.items()}
    if (named or options.group) and options.group not in named:
        raise ValueError(
            f"--group must name a sequence of the fit, which has {listing(named) or 'none'}"
        )
    covariates = None
    if options.covariates:
        zone = getattr(sequences_of(result.data)[0].origin, "tz", None)
        covariates = read_covariates(options.covariates, timezone=zone)
    ahead = hi.forecast(
        result,
        named.get(options.group or ""),
        covariates=covariates,
        horizon=options.horizon,
        paths=options.paths,
        seed=options.seed,
        max_events=options.max_events,
        uncertainty=options.uncertainty,
        recorded=options.recorded,
    )
    chances = {f"{mark:g}": ahead.probability_above(mark) for mark in options.above or ()}
    if options.plot:
        output.save_picture(ahead.plot, options.plot)
    if options.map_file:
        output.save_picture(lambda: hi.plot_map(ahead), options.map_file)
    if options.csep:
        ahead.to_csep(options.csep)
    if options.json:
        document = {
            "start": ahead.start,
            "start_date": ahead.start_date,
            "horizon": ahead.horizon,
            "paths": options.paths,
            "exploded": ahead.exploded,
            "levels": LEVELS,
            "counts": ahead.quantile(LEVELS).tolist(),
            "waiting_times": ahead.waiting_quantile(LEVELS).tolist(),
            "probability_above": chances,
            "final_sizes": whole_quantile(ahead.final_sizes, LEVELS).tolist(),
            "notes": ahead.notes,
        }
        output.print_json(document)
        return
    output.say(ahead.summary())
    for magnitude, chance in chances.items():
        share = f"{chance:.2%}" if chance else f"below about {3 / options.paths:.2%}"
        output.say(f"The chance of magnitude {magnitude} or more is {share}.")
