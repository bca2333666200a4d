"""`hawkes-infer forecast`."""

from pathlib import Path
from typing import Annotated

import typer

import hawkes_infer as hi
from hawkes_infer.cli import kernels, options
from hawkes_infer.cli.output import print_json, save_picture, say


def forecast(
    saved: Annotated[Path, typer.Argument(metavar="SAVED", help="A file from fit --save.")],
    horizon: Annotated[
        str, typer.Option(help="How far ahead: in the unit of the fit, as in 36h, or to a date.")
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
) -> None:
    """Forecast what follows the data of a saved fit or posterior."""
    from hawkes_infer.analysis.forecasting import LEVELS

    kernels.load_plugins(plugin)
    options.require_picture(plot)
    options.require_other_files([saved], plot, what="fit")
    ahead = hi.forecast(
        hi.load(saved),
        horizon=horizon,
        paths=paths,
        seed=seed,
        max_events=max_events,
        uncertainty=uncertainty,
    )
    chances = {f"{magnitude:g}": ahead.probability_above(magnitude) for magnitude in above or ()}
    if plot:
        save_picture(ahead, plot)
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
                "notes": ahead.notes,
            }
        )
        return
    say(ahead.summary())
    for magnitude, chance in chances.items():
        share = f"{chance:.2%}" if chance else f"below about {3 / paths:.2%}"
        say(f"The chance of magnitude {magnitude} or more is {share}.")
