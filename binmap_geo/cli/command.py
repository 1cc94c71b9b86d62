"""A click command that ignores no option."""

from collections import Counter
from collections.abc import Callable

import click


class StrictCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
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


def command(function: Callable[..., None]) -> click.Command:
    return click.command(cls=StrictCommand)(function)
