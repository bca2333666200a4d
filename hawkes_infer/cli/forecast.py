"""`hawkes-infer forecast`."""

from pathlib import Path
from typing import Annotated

import typer

import hawkes_infer as hi
from hawkes_infer.cli import kernels, options
from hawkes_infer.cli.advice import advising
from hawkes_infer.cli.models import covariate_table
from hawkes_infer.cli.output import first_of, print_json, save_picture, say
from hawkes_infer.support.text.plain import listing


@advising
def forecast(
    context: typer.Context,
    saved: Annotated[Path, typer.Argument(metavar="SAVED", help="A file from fit --save.")],
    horizon: Annotated[
        str,
        typer.Option(help="How far ahead: in the unit of the fit, as in 36h, to a date, or inf."),
    ],
    above: Annotated[
        list[float] | None, typer.Option(help="Also give the chance of this magnitude or more.")
    ] = None,
    paths: Annotated[int, typer.Option(help="How many futures to simulate.")] = 4000,
    seed: options.Seed = None,
    max_events: Annotated[
        int | None, typer.Option(help="A longer path counts as exploded.")
    ] = None,
    json: options.Json = False,
    plot: options.Plot = None,
    plugin: options.Plugin = None,
    uncertainty: Annotated[
        bool, typer.Option(help="Spread the paths over the parameters' uncertainty.")
    ] = True,
    covariates: options.Covariates = None,
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which sequence of a fit with --group.")
    ] = None,
    recorded: Annotated[
        bool, typer.Option("--recorded", help="With a blind time: count only what is recorded.")
    ] = False,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="With space: save a map of the rate."),
    ] = None,
    csep: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the simulated catalogues for pyCSEP.")
    ] = None,
) -> None:
    """Forecast what follows the data of a saved fit or posterior."""
    from hawkes_infer.forecasting.forecast_results import LEVELS, whole_quantile

    kernels.load_plugins(plugin)
    options.require_picture(plot)
    options.require_picture(map_file)
    options.require_other_files([saved], plot, map_file, csep, what="fit")
    result = hi.load(saved)
    named = {str(n): own for n, own in result.data.items()} if isinstance(result.data, dict) else {}
    if (named or group) and group not in named:
        raise ValueError(
            f"--group must name a sequence of the fit, which has {listing(named) or 'none'}"
        )
    zone = getattr(first_of(result.data).origin, "tz", None) if covariates else None
    ahead = hi.forecast(
        result,
        named.get(group or ""),
        covariates=covariates and covariate_table(covariates, timezone=zone),
        horizon=horizon,
        paths=paths,
        seed=seed,
        max_events=max_events,
        uncertainty=uncertainty,
        recorded=recorded,
    )
    chances = {f"{magnitude:g}": ahead.probability_above(magnitude) for magnitude in above or ()}
    if plot:
        save_picture(ahead.plot, plot)
    if map_file:
        save_picture(lambda: hi.plot_map(ahead), map_file)
    if csep:
        ahead.to_csep(csep)
    if json:
        print_json(
            {
                "start": ahead.start,
                "start_date": ahead.start_date,
                "horizon": ahead.horizon,
                "paths": paths,
                "exploded": ahead.exploded,
                "levels": LEVELS,
                "counts": ahead.quantile(LEVELS).tolist(),
                "waiting_times": ahead.waiting_quantile(LEVELS).tolist(),
                "probability_above": chances,
                "final_sizes": whole_quantile(ahead.final_sizes, LEVELS).tolist(),
                "notes": ahead.notes,
            }
        )
        return
    say(ahead.summary())
    for magnitude, chance in chances.items():
        share = f"{chance:.2%}" if chance else f"below about {3 / paths:.2%}"
        say(f"The chance of magnitude {magnitude} or more is {share}.")
