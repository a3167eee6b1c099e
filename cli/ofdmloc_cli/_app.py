"""The table of commands, and what becomes of their errors."""

from typing import Annotated

import typer

from ofdmloc import OfdmlocError, __version__
from ofdmloc_cli._commands import (
    calibrate,
    cpu,
    demo,
    demodulate,
    fix,
    frontier,
    locate,
    node,
    record,
    reproduce,
    simulate,
    sweep,
    track,
    up,
)
from ofdmloc_cli._launcher import exit_when_stdin_closes
from ofdmloc_cli._output import BAD_INPUT, print_error

# Without rich markup, brackets in a help text or in a user's argument stay text.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ofdmloc {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    launched: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
) -> None:
    """A testbed for OFDM localization: how good a fix do you get for the bytes your nodes send?"""
    if launched:
        exit_when_stdin_closes()


# One line a command, in the order of `--help`.
app.command()(demo.demo)
app.command()(up.up)
app.command()(node.node)
app.command()(cpu.cpu)
app.command()(fix.fix)
app.command()(simulate.simulate)
app.command()(record.record)
app.command()(demodulate.demodulate)
app.command()(locate.locate)
app.command()(calibrate.calibrate)
app.command()(track.track)
app.command()(sweep.sweep)
app.command()(frontier.frontier)
app.command()(reproduce.reproduce)


def run() -> None:
    try:
        app(prog_name="ofdmloc")
    except OfdmlocError as error:
        print_error(error)
        raise SystemExit(BAD_INPUT) from None
