"""The entry point. A command's module, and the library with it, is imported only to run it."""

import importlib
import io
import os
import sys
import warnings
from typing import Any

import typer
from typer.core import TyperCommand

from hawkes_infer import __version__
from hawkes_infer.cli import options
from hawkes_infer.cli.advice import advising
from hawkes_infer.support.text.plain import PLAIN_SIGNS, printable


class _FitCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {option.name: option.get_help_record(ctx) for option in self.get_params(ctx)}
        for title, names in options.FIT_SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([records[name] for name in names])


def _run(parsed: options.Options | None, **_: object) -> None:
    """Typer calls this with the command's options, once it has filled them in."""
    if parsed is not None:
        with advising(parsed.context):
            importlib.import_module(f"hawkes_infer.cli.{parsed.context.command.name}").run(parsed)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    result_callback=_run,
)
app.command("fit", cls=_FitCommand)(options.FitOptions)
app.command("forecast")(options.ForecastOptions)
app.command("aftershocks")(options.AftershockOptions)
app.command("simulate")(options.SimulateOptions)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Fit, check, forecast and simulate Hawkes processes."""
    if version:
        print(__version__)
        raise typer.Exit


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {_one_line(message)}", file=sys.stderr)


def _one_line(message: object) -> str:
    return printable(" ".join(str(message).split()))


def main(arguments: list[str] | None = None) -> int:
    """Run the command. Bad input prints one line and gives a status other than 0."""
    # The matrices are tiny, and idle BLAS threads would spin on the cores that the work needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a label's letters
            stream.reconfigure(errors=PLAIN_SIGNS)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return int(app(arguments, "hawkes-infer", standalone_mode=False) or 0)
        except (ValueError, OSError, OverflowError, ImportError) as error:
            print(f"error: {_one_line(error)}", file=sys.stderr)
            return 1
        except MemoryError:
            print("error: the memory ran out; ask for less, or use fewer events", file=sys.stderr)
            return 1
        except Exception as error:
            # Typer does not export the base class of its usage errors.
            if not hasattr(error, "format_message"):
                raise
            message = error.format_message()
            is_help = message.startswith("Usage:")
            print(message if is_help else f"error: {_one_line(message)}", file=sys.stderr)
            return 2
