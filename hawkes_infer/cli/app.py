"""The entry point. The library is imported inside each command, so that --help is quick."""

import io
import os
import sys
import warnings

import typer

from hawkes_infer import __version__
from hawkes_infer.cli.aftershocks import aftershocks
from hawkes_infer.cli.fit import fit
from hawkes_infer.cli.forecast import forecast
from hawkes_infer.cli.help import GroupedFlags
from hawkes_infer.cli.simulate import simulate
from hawkes_infer.support.text.plain import PLAIN_SIGNS, printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(cls=GroupedFlags)(fit)
app.command()(forecast)
app.command()(aftershocks)
app.command()(simulate)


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
