"""Lists the commands, and turns errors into messages and exit codes."""

import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from clearway.cli import options
from clearway.cli.commands import (
    attaching,
    checking,
    compiling,
    importing,
    learning,
    operating,
    predicting,
    profiling,
    replaying,
    running,
    serving,
    solving,
    timetabling,
    tokens,
)
from clearway.cli.terminal import BAD_INPUT, NEGATIVE
from clearway.errors import InputError, ServiceFailedError
from clearway.gc_tuning import relaxed_gc
from clearway.logs import configure_logs, printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Bundled scenarios: " + ", ".join(f"example:{name}" for name in options.EXAMPLES),
)
app.command("demo")(serving.demo)
app.command("run")(running.run)
app.command("compare")(running.compare)
app.command("predict")(predicting.predict)
app.command("learn")(learning.learn)
app.command("forecast")(learning.forecast)
app.command("timetable")(timetabling.timetable)
app.command("profile")(profiling.profile)
app.command("solve")(solving.solve)
app.command("verify")(solving.verify)
app.command("check")(checking.check)
app.command("import")(importing.import_)
app.command("serve")(serving.serve)
app.command("token")(tokens.token)
app.command("tail")(operating.tail)
app.command("record")(replaying.record)
app.command("replay")(replaying.replay)
app.command("compile")(compiling.compile_)
app.add_typer(attaching.feed_app, name="feed")
app.add_typer(operating.topics_app, name="topics")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"clearway {version('clearway')}")
        raise typer.Exit


@app.callback()
def _clearway(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", envvar="CLEARWAY_SETTINGS", help="Settings for live services, in YAML."
        ),
    ] = None,
) -> None:
    """Real-time railway traffic management. Try: clearway demo"""
    configure_logs()
    if settings:
        from clearway.formats.settings import load_file

        load_file(settings)


def run(started_s: float) -> None:
    """Runs the command that the arguments name. Time limits count from `started_s`."""
    try:
        with relaxed_gc():
            app(prog_name="clearway", obj=started_s)
    except (InputError, ServiceFailedError) as error:
        print(f"clearway: {printable(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else NEGATIVE)
