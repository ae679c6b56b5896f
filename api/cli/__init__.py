"""The `jostle` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from jostle.nodes.errors import JostleError

__all__ = ["main"]

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    from jostle.cli.run import run

    try:
        run(args.graph, args.num_envs, args.steps, args.seed, args.reset_every)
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
    summary = "Run a saved graph on the built-in Franka and sphere scene."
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
    return parser


def _positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, got {text!r}")
    return int(text)
