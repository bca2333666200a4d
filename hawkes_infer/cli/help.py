"""A command's flags in groups, for --help."""

from typing import Any

from typer.core import TyperCommand

# Each group lists the parameters of `fit` by name.
_GROUPS = {
    "Reading the file": (
        "time mark no_marks min_mark types unit epoch date_format day_first timezone keep within "
        "columns decimal encoding sheet drop_duplicates merge_case"
    ),
    "When and what was observed": "start end gap hours close_empty_days group given_first",
    "Space": "space region locations planar background edge",
    "Clocks and ties": "resolution ties merge_ties merge_marks jitter jitter_width",
    "Counts": "counts count width absent bin_width method correct_bias simulator",
    "Models": (
        "kernel baseline covariates per_type sizes reference max_mark law incomplete mask sparse "
        "plugin"
    ),
    "Estimation": "stationary max_iterations bayes draws tune target_accept sampler seed",
    "Output": "json save plot report help",
}


class GroupedFlags(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {own.name: own.get_help_record(ctx) for own in self.get_params(ctx)}
        for title, names in {"Arguments": "files", **_GROUPS}.items():
            with formatter.section(title):
                formatter.write_dl([records[name] for name in names.split()])
