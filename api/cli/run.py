"""`jostle run`."""

import gc
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

from jostle.cli import files
from jostle.cli.report import Report
from jostle.cli.tables import Tally, envs_table, writes_table
from jostle.graph.wording import printable
from jostle.nodes.attributes import ATTRIBUTES, SIGNAL
from jostle.nodes.errors import JostleError, located
from jostle.runtime import Randomizer

_PIPED_WIDTH = 200


def run(args: Namespace) -> None:
    """Progress goes to standard error, and the result to standard output."""
    log = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if args.report:
        files.check_output(args.report, ".html", args.graph, args.scene)
    graph = files.load(args)
    from jostle.cli import scene  # loads USD, which a bad file need not wait for

    options = scene.SceneOptions(
        args.scene, dict(args.view), args.floating, not args.no_ground, args.physics_dt, args.engine
    )
    with located(args.graph):
        patterns = scene.find_patterns(graph, options)
    world = scene.build_scene(graph.num_envs, options)
    first_run = ". A first run compiles the physics kernels, which takes a minute or two"
    with (
        located(args.graph),
        _working(log, f"Building {graph.num_envs} envs" + first_run * (args.engine == "newton")),
    ):
        world.reset()
        views = scene.find_views(graph, patterns, world)
    gc.freeze()  # what is loaded lives until exit, where collecting it would take seconds
    with located(args.graph), _working(log, "Compiling the randomization kernel"):
        randomizer = Randomizer(graph, views)
    graph, report = randomizer._run.graph, Report(randomizer, args.steps) if args.report else None

    steps, reset_every = args.steps, args.reset_every
    # Positions are shown relative to their env, or the grid would drown what was drawn.
    writes = [write for write in graph.writes if graph.views[write.view].kind != SIGNAL]
    relative = {w.id: ATTRIBUTES[graph.views[w.view].kind][w.attribute].has_frame for w in writes}
    tallies = [Tally(write) for write in writes]
    origins, everyone, started = world.env_origins, np.arange(graph.num_envs), time.perf_counter()
    for step in _progress(log, steps):
        (report or randomizer).step(None if step % reset_every else everyone)
        fired = randomizer.fired()
        for tally in tallies:
            write_id = tally.write.id
            if len(envs := fired[write_id]):
                values = randomizer._read_back(write_id, envs)
                if not np.isfinite(values).all():
                    raise JostleError(f"write {write_id!r} left values that are not finite, in step {step}")
                tally.add(values - origins[envs] if relative[write_id] else values)
        world.step()
    seconds = time.perf_counter() - started

    out = Console(highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = _PIPED_WIDTH
    out.print(
        f"Ran {steps:,} steps of {graph.num_envs:,} envs in {seconds:.1f} s with seed {randomizer.seed}."
    )
    if (signals := [name for name, view in graph.views.items() if view.kind == SIGNAL]) and not report:
        out.print(
            f"Signals are left out, since only a program can apply them: {printable(', '.join(signals))}.",
            markup=False,
        )
    if report:
        facts = {
            "Scene": Path(args.scene).name if args.scene else "Franka and sphere",
            "Engine": args.engine,
            "Envs": f"{graph.num_envs:,}",
            "Steps": f"{steps:,} of {args.physics_dt:.4g} s",
            "Resets": f"every {reset_every:,} steps",
            "Seed": randomizer.seed,
        }
        files.save(args.report, report.page(Path(args.graph).name, facts, args.warnings))
        out.print(f"The report is in {args.report}.", markup=False, soft_wrap=True)
    out.print("Positions are relative to each env's origin. A write fires once per env that is due.\n")
    out.print(envs_table(tallies, graph.num_envs), "", writes_table(tallies))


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
