"""`hawkes-infer simulate`."""

import sys

import hawkes_infer as hi
from hawkes_infer.cli.kernels import load_plugins, parse_kernel
from hawkes_infer.cli.options import SimulateOptions
from hawkes_infer.cli.reading import parse_gaps
from hawkes_infer.model.part import family
from hawkes_infer.support.runtime.paths import require_folder, write_whole


def run(options: SimulateOptions) -> None:
    load_plugins(options.plugin)
    require_folder(options.output)
    kernel = _with_parameters(parse_kernel(options.kernel), options.param or [])
    events = hi.simulate(
        hi.Hawkes(kernel, options.baseline),
        options.end,
        method=options.method,
        steps=options.steps,
        seed=options.seed,
        max_events=options.max_events,
        gaps=parse_gaps(options.gap),
    )
    if options.output:
        write_whole(options.output, events.to_frame().to_csv(index=False).encode())
    else:
        events.to_frame().to_csv(sys.stdout, index=False)
    report = f"{len(events):,} events by the {events.method} method"
    if grid := events.discretisation:
        report += (
            f", whose {grid['steps']:,} steps err by {grid['mean_error']:+.1%} in the mean count "
            f"and {grid['variance_error']:+.1%} in its variance"
        )
    window = f"--start 0 --end {options.end:.15g}" + " and the same gaps" * bool(options.gap)
    print(f"{report}. Give hawkes-infer fit their window, with {window}", file=sys.stderr)


def _with_parameters(kernel: hi.Kernel, settings: list[str]) -> hi.Kernel:
    view, values = family(kernel), {}
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in view.kinds:
            raise ValueError(
                f"{view.title} has no parameter '{name}'; it has {', '.join(view.kinds)}"
            )
        try:
            numbers = [float(entry) for entry in text.strip("[]").split(",")]
        except ValueError:
            raise ValueError(
                f"--param {setting}: expected {name}=NUMBER, or a list as {name}=6,9"
            ) from None
        values[name] = numbers if view.axes(name) or len(numbers) > 1 else numbers[0]
    if missing := [name for name in view.kinds if name not in values]:
        raise ValueError(f"{view.title} also needs {' '.join(f'--param {n}=...' for n in missing)}")
    return type(kernel)(**view.arguments(), **values)
