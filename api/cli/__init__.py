"""The `jostle` command."""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from jostle import __version__
from jostle.errors import JostleError, JostleWarning, require_simulator, within_memory

__all__ = ["main"]

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `jostle` command.

    Args:
        argv: The arguments after the program's name. By default they are those of the process.

    Returns:
        The exit status: 0 for success, 1 after a `JostleError`, and 130 after an interrupt.

    Raises:
        SystemExit: After `--help` or `--version`, or if the arguments cannot be parsed.
    """
    parser = _parser()
    args = parser.parse_args(argv)
    if args.command == "run" and (args.floating or args.keyframe) and args.scene is None:
        parser.error(f"{'--floating' if args.floating else '--keyframe'} needs a --scene")
    for option in ("view", "column"):
        if len(dict(pairs := getattr(args, option, ()))) < len(pairs):
            parser.error(f"--{option} names one {option} twice")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args.warnings = []

    def warn(message: Warning | str, *_: Any, **__: Any) -> None:
        args.warnings.append(str(message))
        print(f"warning: {message}", file=sys.stderr)

    module, function = args.function
    try:
        with warnings.catch_warnings(), within_memory():
            warnings.simplefilter("always", JostleWarning)
            warnings.showwarning = warn
            if args.command in ("run", "inspect", "fit"):
                require_simulator(f"`jostle {args.command}`", "pxr", "newton")
            getattr(importlib.import_module(f"jostle.cli.{module}"), function)(args)
    except JostleError as error:
        print(f"jostle: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jostle: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # as into `head`. Python would fail again when it flushes at its exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="jostle", description="Domain randomization for robot learning.")
    parser.add_argument("--version", action="version", version=f"jostle {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, function: tuple[str, str], summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.set_defaults(function=function)
        own.add_argument(
            "graph",
            metavar="FILE",
            help="a graph, an Isaac task file, a run's env.yaml, or a built-in graph such as dynamics.json",
        )
        own.add_argument(
            "--enable", action="store_true", help="switch on a file that says `randomize: False`"
        )
        own.add_argument("--lenient", action="store_true", help="only warn of unknown keys and terms")
        own.add_argument("--num-envs", type=_positive, metavar="N", help="default: as the graph says, or 16")
        own.add_argument("--seed", type=int, metavar="S", help="default: the graph's, or else a fresh one")
        return own

    _add_run_options(
        command("run", ("run", "run"), "Run a graph on your own scene, or on the built-in Franka and sphere.")
    )
    _add_fit_options(command("fit", ("fit", "fit"), "Narrow a graph's ranges to what a robot's logs allow."))
    check = command("check", ("files", "check"), "Check a file and list its writes, with no simulator.")
    check.add_argument("--json", action="store_true", help="print the graph instead")
    convert = command("convert", ("files", "convert"), "Save a file as a JSON graph.")
    convert.add_argument("output", metavar="OUT.json")
    draw = command("graph", ("files", "draw"), "Draw a graph.")
    draw.add_argument("-o", "--output", metavar="OUT.svg", required=True)
    summary = (
        "List a robot's joints, bodies and gains as a graph sees them, and what is left out of its file."
    )
    inspect = commands.add_parser("inspect", help=summary, description=summary, allow_abbrev=False)
    inspect.set_defaults(function=("inspection", "inspect"))
    inspect.add_argument("file", metavar="FILE", help="a USD, URDF or MJCF file, or a built-in one")
    inspect.add_argument("--graph", metavar="OUT.json", help="write a first graph for it")
    _add_robot_options(inspect)
    summary = "Check and time the kernel on this machine, and print what a bug report needs."
    doctor = commands.add_parser("doctor", help=summary, description=summary, allow_abbrev=False)
    doctor.set_defaults(function=("doctor", "doctor"))
    doctor.add_argument("--device", help="cpu, or such as cuda:1 (default: the first GPU, if there is one)")
    return parser


def _add_run_options(run: argparse.ArgumentParser) -> None:
    run.add_argument(
        "--steps", type=_positive, metavar="K", help="default: 600, or with a viewer until Ctrl-C"
    )
    run.add_argument(
        "--reset-every",
        type=_positive,
        default=200,
        metavar="K",
        help="steps between resets of all envs, the first step included (default: %(default)s)",
    )
    run.add_argument("--report", metavar="OUT.html", help="write a page of what fired and what it left")
    seen = run.add_argument_group("seeing the envs")
    seen.add_argument("--viewer", action="store_true", help="show them live in a browser, in real time")
    seen.add_argument("--host", default="127.0.0.1", help="where the viewer listens (default: %(default)s)")
    seen.add_argument(
        "--port", type=_positive, default=8080, help="default: %(default)s, or the next free one"
    )
    seen.add_argument(
        "--record", metavar="OUT", help="write an animated .usd, .usda or .usdc, or a .gif of cameras"
    )
    scene = run.add_argument_group("the scene")
    _add_scene_options(scene, is_required=False)
    _add_robot_options(scene)
    scene.add_argument("--no-ground", action="store_true", help="add no floor, as for a scene that has one")
    scene.add_argument(
        "--physics-dt", type=_step, metavar="SECONDS", help="or 'file' for an MJCF file's own (default: 1/60)"
    )


def _add_fit_options(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("-o", "--output", metavar="OUT.json", help="write the graph with the fitted ranges")
    fit.add_argument("--report", metavar="OUT.html", help="write a page of the ranges and of the motion")
    logs = fit.add_argument_group("the logs")
    each: Any = {"action": "append", "default": []}
    logs.add_argument(
        "--log", metavar="FILE", required=True, help="a CSV file to fit to. May be repeated", **each
    )
    logs.add_argument("--test", metavar="FILE", help="one to measure the errors on. May be repeated", **each)
    logs.add_argument(
        "--column",
        type=_pair("MEANING=NAME"),
        metavar="MEANING=NAME",
        help="the column for time, or for JOINT.position, .velocity, .effort or .target. May be repeated",
        **each,
    )
    logs.add_argument("--angles", choices=("rad", "deg"), help="default: rad, unless they look like degrees")
    logs.add_argument(
        "--window", type=float, default=0.2, metavar="SECONDS", help="of each replay (default: %(default)s)"
    )
    scene = fit.add_argument_group("the scene")
    _add_scene_options(scene, is_required=True)
    scene.add_argument(
        "--physics-dt", type=float, metavar="SECONDS", help="default: the file's, or the logs'"
    )


def _add_scene_options(scene: Any, *, is_required: bool) -> None:
    scene.add_argument("--engine", choices=("newton", "physx"), default="newton", help="default: %(default)s")
    scene.add_argument(
        "--scene",
        metavar="FILE",
        required=is_required,
        help="a USD, URDF or MJCF file for each env, or a built-in one",
    )
    scene.add_argument(
        "--view",
        type=_pair("NAME=PATTERN"),
        action="append",
        default=[],
        metavar="NAME=PATTERN",
        help="the prims of one of the graph's views: a path within the scene ('.' is all of it), "
        "or a whole pattern such as '/World/envs/*/robot'. May be repeated",
    )


def _add_robot_options(parser: Any) -> None:
    parser.add_argument("--floating", action="store_true", help="free the base of a URDF or MJCF robot")
    parser.add_argument(
        "--keyframe", metavar="NAME", help="start an MJCF robot at this keyframe, or with '' at none"
    )


def _step(text: str) -> float | str:
    try:
        return text if text == "file" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or 'file', got {text!r}") from None


def _pair(form: str) -> Callable[[str], tuple[str, str]]:
    def parse(text: str) -> tuple[str, str]:
        left, _, right = (part.strip() for part in text.partition("="))
        if not left or not right:
            raise argparse.ArgumentTypeError(f"must be {form}, got {text!r}")
        return left, right

    return parse


def _positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, got {text!r}")
    return int(text)
