"""`jostle check`, `convert` and `graph`, which start no simulator."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from jostle.analysis import pages
from jostle.analysis.tables import text_table
from jostle.errors import JostleError, located
from jostle.graph import Graph, files
from jostle.graph.loader import is_task, read_graph
from jostle.graph.text import expression, options


def load(args: Namespace) -> Graph:
    overrides = {name: getattr(args, name, None) for name in ("num_envs", "seed")}
    return read_graph(args.graph, overrides, enable=args.enable, strict=not args.lenient)


def check(args: Namespace) -> None:
    graph = load(args)
    if args.json:
        sys.stdout.flush()
        sys.stdout.buffer.write(graph.to_json().encode())
        return
    rows = [
        [w.when, w.view, w.attribute, w.operation, ", ".join([expression(w.value), *options(w)])]
        for w in graph.writes
    ]
    if rows:
        print(text_table([], rows, words=5))


def convert(args: Namespace) -> None:
    if Path(args.output).suffix.lower() in (".yaml", ".yml"):
        raise JostleError(f"{args.output}: the result is JSON. Give it a name that ends in .json")
    graph, file = load(args), files.find(args.graph)
    is_in_place = os.path.realpath(file) == os.path.realpath(args.output)
    if is_in_place and is_task(file, files.read_text(file)):
        raise JostleError(
            f"{args.output}: the rest of this task file would be lost. Give the result another name"
        )
    graph.save(args.output)


def draw(args: Namespace) -> None:
    from jostle.graph import svg

    check_output(args.output, [".svg"], args.graph)
    pages.save(args.output, svg.draw(load(args)))


def check_output(path: str, suffixes: Sequence[str], *inputs: str | None) -> None:
    """Before the work, which may be long."""
    with located(path):
        if any(own and os.path.realpath(own) == os.path.realpath(path) for own in inputs):
            raise JostleError("this is an input. Give the result another name")
        if Path(path).suffix.lower() not in suffixes:
            raise JostleError(f"give the result a name that ends in {' or '.join(suffixes)}")
        folder = os.path.dirname(os.path.realpath(path))
        if os.path.isdir(path) or not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
            raise JostleError("cannot write the file: it needs a folder that exists and can be written to")
