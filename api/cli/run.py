"""`jostle run`."""

import gc
import itertools
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.progress import track

from jostle.analysis import pages
from jostle.cli import files
from jostle.cli.report import Report
from jostle.cli.tables import PIPED_WIDTH, Tally, envs_table, writes_table
from jostle.errors import JostleError, located
from jostle.graph import Graph
from jostle.graph.text import printable
from jostle.nodes.attributes import SIGNAL
from jostle.runtime import Randomizer

if TYPE_CHECKING:
    from jostle.sim import World

_STEPS = 600


def run(args: Namespace) -> None:
    """Progress goes to standard error, and the result to standard output."""
    log = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if args.report:
        files.check_output(args.report, [".html", ".htm"], args.graph, args.scene)
    if args.record:
        files.check_output(args.record, [".gif", ".usd", ".usda", ".usdc"], args.graph, args.scene)
    graph = files.load(args)
    from jostle.cli import showing  # loads USD and Warp, which a bad file need not wait for

    showing.check_installed(args)
    world, randomizer = _build(args, graph, log)
    graph, is_endless = randomizer._run.graph, args.viewer and not (args.steps or args.report or args.record)
    steps = None if is_endless else args.steps or _STEPS
    report = Report(randomizer, steps) if steps and args.report else None
    tallies = [Tally(write) for write in graph.writes if graph.views[write.view].kind != SIGNAL]
    everyone, started = np.arange(graph.num_envs), time.perf_counter()
    with showing.shown(world, args, log), suppress(*[KeyboardInterrupt] * is_endless):
        for step in _progress(log, steps) if steps else itertools.count():
            (report or randomizer).step(None if step % args.reset_every else everyone)
            _tally(randomizer, tallies)
            world.step()
    seconds = time.perf_counter() - started

    out = Console(highlight=False, emoji=False, markup=False)
    if not out.is_terminal:
        out.width = PIPED_WIDTH
    ran = f"Ran {randomizer.steps:,} steps of {graph.num_envs:,} envs"
    out.print(f"{ran} in {seconds:.1f} s with seed {randomizer.seed}.")
    if (signals := [name for name, view in graph.views.items() if view.kind == SIGNAL]) and not report:
        out.print(
            f"Signals are left out, since only a program can apply them: {printable(', '.join(signals))}."
        )
    if report:
        pages.save(
            args.report, report.page(Path(args.graph).name, _facts(args, world, randomizer), args.warnings)
        )
        out.print(f"The report is in {args.report}.", soft_wrap=True)
    if args.record:
        out.print(f"The recording is in {args.record}.", soft_wrap=True)
    out.print("Positions are relative to each env's origin. A write fires once per env that is due.\n")
    out.print(envs_table(tallies, graph.num_envs), "", writes_table(tallies))


def _build(args: Namespace, graph: Graph, log: Console) -> tuple["World", Randomizer]:
    from jostle._scene import find_views
    from jostle.cli.scene import scene_for

    world, patterns = scene_for(args, graph)
    with located(args.graph), _working(log, f"Building {graph.num_envs} envs"):
        world.reset()
        views = find_views(graph, patterns, world)
    gc.freeze()  # what is loaded lives until exit, where collecting it would take seconds
    with located(args.graph), _working(log, "Compiling the randomization kernel"):
        randomizer = Randomizer(graph, views)
    return world, randomizer


def _tally(randomizer: Randomizer, tallies: list[Tally]) -> None:
    fired = randomizer.fired()
    for tally in tallies:
        if len(envs := fired[tally.write.id]):
            values = randomizer._read_back(tally.write.id, envs)
            if not np.isfinite(values).all():
                step = randomizer.steps - 1
                raise JostleError(f"write {tally.write.id!r} left values that are not finite, in step {step}")
            tally.add(values)


def _facts(args: Namespace, world: "World", randomizer: Randomizer) -> dict[str, object]:
    return {
        "Scene": Path(args.scene).name if args.scene else "Franka and sphere",
        "Engine": args.engine,
        "Envs": f"{randomizer.graph.num_envs:,}",
        "Steps": f"{randomizer.steps:,} of {world.get_physics_dt():.4g} s",
        "Resets": f"every {args.reset_every:,} steps",
        "Seed": randomizer.seed,
    }


@contextmanager
def _working(log: Console, what: str) -> Iterator[None]:
    started = time.perf_counter()
    log.print(f"{what}...")
    with log.status(""):
        yield
    log.print(f"  done in {time.perf_counter() - started:.1f} s")


def _progress(log: Console, steps: int) -> Iterator[int]:
    if log.is_terminal:
        yield from track(range(steps), "Stepping", console=log, transient=True)
        return
    for step in range(steps):
        yield step
        if step == 0 or (step + 1) * 4 // steps > step * 4 // steps:
            log.print(f"Step {step + 1:,} of {steps:,}")
