"""`hawkes-infer simulate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import hawkes_infer as hi
from hawkes_infer.cli import kernels, options
from hawkes_infer.cli.advice import advising
from hawkes_infer.support.runtime.paths import require_folder, write_whole


@advising
def simulate(
    context: typer.Context,
    kernel: Annotated[str, typer.Option(help=f"Give {kernels.HELP}.")],
    baseline: Annotated[float, typer.Option(help="Background events per unit of time.")],
    end: Annotated[float, typer.Option(help="The window runs from 0 to here.")],
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Repeat for each parameter; a list as a=6,9."),
    ] = None,
    method: Annotated[
        str, typer.Option(help="auto, exact, cluster, ogata, perfect, ivi, resolvent or explicit.")
    ] = "auto",
    steps: Annotated[int | None, typer.Option(help="For ivi, resolvent and explicit.")] = None,
    seed: options.Seed = None,
    max_events: Annotated[int, typer.Option(help="Stop with an error past this.")] = 10_000_000,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: standard output."),
    ] = None,
    plugin: options.Plugin = None,
    gap: options.Gap = None,
) -> None:
    """Simulate a Hawkes process, and write its events as a CSV file that `fit` reads."""
    kernels.load_plugins(plugin)
    require_folder(output)
    model = hi.Hawkes(_with_parameters(kernels.parse_kernel(kernel), param or []), baseline)
    events = hi.simulate(
        model,
        end,
        method=method,
        steps=steps,
        seed=seed,
        max_events=max_events,
        gaps=options.gaps(gap),
    )
    if output:
        write_whole(output, events.to_frame().to_csv(index=False).encode())
    else:
        events.to_frame().to_csv(sys.stdout, index=False)
    report = f"{len(events):,} events by the {events.method} method"
    if grid := events.discretisation:
        report += (
            f", whose {grid['steps']:,} steps err by {grid['mean_error']:+.1%} in the mean count "
            f"and {grid['variance_error']:+.1%} in its variance"
        )
    window = f"--start 0 --end {end:.15g}" + " and the same gaps" * bool(gap)
    print(f"{report}. Give hawkes-infer fit their window, with {window}", file=sys.stderr)


def _with_parameters(kernel: Any, settings: list[str]) -> Any:
    from hawkes_infer.model.part import family

    own, values = family(kernel), {}
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in own.kinds:
            raise ValueError(
                f"{own.title} has no parameter '{name}'; it has {', '.join(own.kinds)}"
            )
        try:
            numbers = [float(entry) for entry in text.strip("[]").split(",")]
        except ValueError:
            raise ValueError(
                f"--param {setting}: expected {name}=NUMBER, or a list as {name}=6,9"
            ) from None
        values[name] = numbers if own.axes(name) or len(numbers) > 1 else numbers[0]
    if missing := [name for name in own.kinds if name not in values]:
        raise ValueError(f"{own.title} also needs {' '.join(f'--param {n}=...' for n in missing)}")
    return type(kernel)(**own.arguments(), **values)
