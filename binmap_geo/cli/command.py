"""Click commands, made from the declared options. The library parses and checks their values."""

from collections import Counter
from functools import partial
from typing import get_args

import click
from click.shell_completion import CompletionItem

from binmap_geo.cli.terminal import reported
from binmap_geo.options.commands import on_the_command_line
from binmap_geo.options.declare import Group, Option, Options

_FILES = ("raster", "points", "polygons", "score", "raster_rule", "layer_distance")


class StrictCommand(click.Command):
    """It ignores no option, and lists them under headings."""

    headings: dict[str, Group]  # By keyword.

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading in get_args(Group):
            members = [
                p
                for p in self.get_params(ctx)
                if isinstance(p, click.Option)
                and self.headings.get(str(p.name), "Running") == heading
            ]
            if records := [record for p in members if (record := p.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if ctx.resilient_parsing:  # The shell is completing a word.
            return super().parse_args(ctx, args)
        try:
            given = self.make_parser(ctx).parse_args(list(args))[2]
        except click.NoSuchOption as error:
            if error.option_name == "--scheduler":
                raise click.UsageError(f"{self.name} runs on one machine only.", ctx) from None
            raise
        for option, times in Counter(given).items():
            # click would keep the last, and so drop a rule without a word.
            if times > 1 and not option.multiple and not getattr(option, "is_flag", False):
                raise click.UsageError(
                    f"{option.opts[-1]} is given {times} times; give it once.", ctx
                )
        return super().parse_args(ctx, args)


def _files(ctx: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]


def _parameter(option: Option) -> click.Parameter:
    complete = _files if option.kind in _FILES or option.is_file_out else None
    if option.is_argument:
        return click.Argument([option.keyword], metavar=option.metavar, shell_complete=complete)
    names = [*option.short.split(), option.flag, option.keyword]
    if option.kind == "flag":
        return click.Option(names, is_flag=True, help=option.help)
    types = {"count": int, "band": int, "number": float, "extent": float, "place": float}
    choice = click.Choice(option.choices, case_sensitive=False) if option.kind == "choice" else None
    return click.Option(
        names,
        type=choice or types.get(option.kind, str),
        nargs={"extent": 4, "place": 2, "raster_rule": 2}.get(option.kind, 1),
        multiple=option.repeats or option.adds_up,
        required=option.required,
        metavar=option.metavar or None,
        help=option.help,
        shell_complete=complete,
    )


def _run(options: type[Options], as_json: bool, **values: object) -> list[str]:
    from binmap_geo.cli.running import run  # Only now, since it imports the whole library.

    return run(options, {k: v for k, v in values.items() if v not in (None, ())}, as_json)


def command(options: type[Options]) -> click.Command:
    parameters = [_parameter(option) for option in on_the_command_line(options)]
    parameters.append(click.Option(["--json", "as_json"], is_flag=True, help="Print JSON."))
    about = options.command
    (source,) = (it for it in on_the_command_line(options) if it.is_argument)
    make = click.command(
        about.name,
        StrictCommand,
        params=parameters,
        help=f"{about.help}\n\n{source.metavar}: {source.help}",
        short_help=about.help,
    )
    made = make(reported(partial(_run, options)))
    made.headings = {it.keyword: it.group for it in on_the_command_line(options)} | {
        "as_json": "Output"
    }
    return made
