"""The `jostle` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from jostle.nodes.errors import JostleError

__all__ = ["main"]

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.floating and args.scene is None:
        parser.error("--floating needs a --scene")
    if len(dict(args.view)) < len(args.view):
        parser.error("--view names one view twice")
    from jostle.cli.run import run

    try:
        run(args)
    except JostleError as error:
        print(f"jostle: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("jostle: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="jostle", description="Domain randomization for robot learning.")
    parser.add_argument("--version", action="version", version=f"jostle {version('jostle')}")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "Run a saved graph on your own scene, or on the built-in Franka and sphere."
    run = commands.add_parser("run", help=summary, description=summary, allow_abbrev=False)
    run.add_argument("graph", metavar="GRAPH", help="a graph file, or a built-in one: franka_sphere.json")
    run.add_argument("--num-envs", type=_positive, metavar="N", help="default: as the graph says")
    run.add_argument("--steps", type=_positive, default=600, metavar="K", help="default: %(default)s")
    run.add_argument("--seed", type=int, metavar="S", help="default: the graph's, or else a fresh one")
    run.add_argument(
        "--reset-every",
        type=_positive,
        default=200,
        metavar="K",
        help="steps between resets of all envs, the first step included (default: %(default)s)",
    )
    scene = run.add_argument_group("the scene")
    scene.add_argument("--engine", choices=("newton", "physx"), default="newton", help="default: %(default)s")
    scene.add_argument("--scene", metavar="FILE", help="a USD, URDF or MJCF file to put in each env")
    scene.add_argument(
        "--view",
        type=_name_and_pattern,
        action="append",
        default=[],
        metavar="NAME=PATTERN",
        help="the prims of one of the graph's views: a path within the scene ('.' is all of it), "
        "or a whole pattern such as '/World/envs/*/robot'. May be repeated",
    )
    scene.add_argument("--floating", action="store_true", help="free the base of a URDF or MJCF robot")
    scene.add_argument("--no-ground", action="store_true", help="add no floor, as for a scene that has one")
    scene.add_argument("--physics-dt", type=float, default=1 / 60, metavar="SECONDS", help="default: 1/60")
    return parser


def _name_and_pattern(text: str) -> tuple[str, str]:
    name, _, pattern = (part.strip() for part in text.partition("="))
    if not name or not pattern:
        raise argparse.ArgumentTypeError(f"must be NAME=PATTERN, got {text!r}")
    return name, pattern


def _positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, got {text!r}")
    return int(text)
