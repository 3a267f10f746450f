"""What `learn` and `tune` share on the command line."""

import click

_TYPED = "pynmr.typed"

max_sensitivity = click.option(
    "--max-sensitivity",
    type=float,
    default=2.0,
    show_default=True,
    metavar="MS",
    help="The largest peak sensitivity, over the uncertainty. inf lifts the requirement.",
)
attitude_gain = click.option(
    "--attitude-gain",
    type=float,
    metavar="P",
    help="The gain, in 1/s, of the attitude loop that will close around the rate loop. "
    "0 for none. `tune` applies it to roll and pitch.  [default: as a flight log states it]",
)


class Remembering(click.Command):
    """Keeps its arguments as they were typed, for the report to show."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = ["pynmr", self.name, *args]
        return super().parse_args(ctx, args)


def typed_command() -> list[str]:
    return list(click.get_current_context().meta[_TYPED])
