"""The ``ringfold`` command. Slow imports wait until they are needed, so ``--help`` answers at once."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import core
from core.errors import RadarDataError
from core.io import examples
from dashboard.cli import dealias, values

COMMANDS = ("serve", "dealias", "benchmark", "fetch")
# Exit statuses
FAILED = 1
MISUSED = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Chinese file name must not stop a Western console
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        arguments = sys.argv[1:]
    try:
        options = _parse(arguments)
        return options.run(options)
    except RadarDataError as error:
        return _refuse(error)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the program that reads our output has ended, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Parse with ``serve`` as the default, but do not take a mistyped command for a file."""
    first = arguments[0] if arguments else ""
    values.check_dashes(arguments)
    if first != "benchmark":  # whose --nyquist takes several values
        values.check_quotes(arguments)
    parser = _parser()
    if first in (*COMMANDS, "-h", "--help", "--version"):
        return parser.parse_args(arguments)
    if first == "help":
        return parser.parse_args([*arguments[1:2], "--help"])
    similar = get_close_matches(first.lower(), COMMANDS, n=1, cutoff=0.75)
    if similar and not os.path.exists(first):
        parser.error(f"there is no command or file {first!r}. Did you mean: ringfold {similar[0]}")
    options, extra = parser.parse_known_args(["serve", *arguments])
    if extra:
        parser.error(
            f"the app opens one file, and does not take {extra[0]!r}. "
            "To dealias and save files, use: ringfold dealias FILES... -o DIR"
        )
    return options


def _refuse(error: Exception) -> int:
    print(f"ringfold: {error}", file=sys.stderr)
    return MISUSED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ringfold",
        description="Dealias Doppler weather-radar velocity. With no command, open the app.",
        epilog="Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"ringfold {core.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary, add_options, run in (
        ("serve", "open the app in a browser (the default)", _serve_options, _serve),
        ("dealias", "dealias files and save the results", dealias.add_options, dealias.run),
        ("benchmark", "fold known winds, and score both methods on them", _benchmark_options, _benchmark),
        ("fetch", "download the real storms, to use them with no network", _fetch_options, _fetch),
    ):
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        # Before Python 3.14, argparse takes the value of `--site -33.9,151.2` for an option.
        command._negative_number_matcher = values.NEGATIVE_NUMBER
        add_options(command)
        command.set_defaults(run=run)
    return parser


def _serve_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "file",
        nargs="?",
        type=os.path.expanduser,
        metavar="FILE",
        help="a radar file or folder to start with",
    )
    add("--port", type=int, metavar="N", help="default: 5006, or the next free one")
    add("--no-browser", action="store_true", help="do not open a browser")
    add("--address", default="127.0.0.1", help="0.0.0.0 serves a classroom (default: this computer only)")
    add("--allow-origin", action="append", default=[], metavar="HOST", help="another name of this server")
    add("--prefix", default="", metavar="PATH", help="the path under which a proxy serves it, such as /radar")
    add("--processes", type=values.count, default=1, metavar="N", help="server processes (not on Windows)")
    add("--password", metavar="WORD", help="ask visitors for it (default: $RINGFOLD_PASSWORD, if set)")
    add("--memory", type=values.memory, metavar="SIZE", help="such as 2GB (default: half the machine's)")


def _benchmark_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", nargs="?", type=Path, metavar="FILE", help="a radar file (default: the synthetic examples)")
    add("--nyquist", type=values.nyquist, nargs="+", metavar="M/S", help="the Nyquist velocities to fold at")


def _fetch_options(command: argparse.ArgumentParser) -> None:
    command.epilog = "The environment variable OPEN_RADAR_DATA_DIR can name the folder that they go into."
    known = " or ".join(examples.STORMS)
    command.add_argument("names", nargs="*", type=values.word, metavar="NAME", help=f"{known} (default: all)")


def _fetch(options: argparse.Namespace) -> int:
    for name in options.names:
        if name not in examples.STORMS:
            raise RadarDataError(f"There is no storm {name!r}. Choose from: {', '.join(examples.STORMS)}.")
    status = 0
    for name in options.names or examples.STORMS:
        storm = examples.STORMS[name]
        print(f"{name}: {storm.title}, {storm.megabytes:g} MB. {storm.credit}", flush=True)
        try:
            print(f"  ready in {examples.fetch(name, progressbar=sys.stderr.isatty())}")
        except RadarDataError as error:
            print(f"  failed: {error}")
            status = FAILED
    return status


def _serve(options: argparse.Namespace) -> int:
    from dashboard.server import ServeError, serve

    try:
        serve(
            options.file,
            port=options.port,
            address=options.address,
            show=not options.no_browser,
            allow_origins=options.allow_origin,
            processes=options.processes,
            password=options.password,
            memory=options.memory,
            prefix=options.prefix,
        )
    except ServeError as error:
        return _refuse(error)
    return 0


def _benchmark(options: argparse.Namespace) -> int:
    print("Measuring. The first run also compiles the methods.", file=sys.stderr)
    from dashboard.cli.benchmark import report

    with warnings.catch_warnings(record=True) as caught:
        print(report(options.file, options.nyquist))
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    return 0
