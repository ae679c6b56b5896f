"""The time and the memory that it takes to refuse absurd input, and how a clone plan's cost grows."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import warp as wp

import jostle as dr
import jostle.cli.run
import jostle.cli.scene
import jostle.cli.showing
import jostle.sim.model.importers
from hardware import processor
from jostle.cloner import ClonePlan, GridCloner
from jostle.sim import add_reference_to_stage

Work = Callable[[], object]
PLAN_ENVS = 4096


def command(_: Path) -> Work:
    def run() -> None:
        if jostle.cli.main(["run", "franka_sphere.json", "--num-envs", "1000000000"]):
            raise dr.JostleError

    return run


def randomizer(_: Path) -> Work:
    with dr.trigger.on_rl_frame(10**9) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_signal("obs", noise=1)
    return lambda: dr.Randomizer(graph, [])


def pattern(text: str) -> Work:
    with dr.trigger.on_rl_frame(1) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_articulation_view("robot", joints=text, stiffness=2)
    view = dr.ArrayView.articulation("robot", ["a" * 60 + "b"], stiffness=np.ones((1, 1)))
    return lambda: dr.Randomizer(graph, [view])


def doubling(folder: Path, suffix: str, outer: str, reference: str) -> Work:
    for level in range(41):
        both = [reference.replace("NAME", name).replace("NEXT", f"{level + 1}{suffix}") for name in "xy"]
        (folder / f"{level}{suffix}").write_text(outer % "".join(both * (level < 40)))
    return lambda: add_reference_to_stage(folder / f"0{suffix}", "/robot")


def plan(folder: Path, rows: int) -> Work:
    """Each row has a place of its own, in one env of 64."""
    entries = [
        {"source": f"/World/envs/env_0/a{row}_0", "destination": f"/World/envs/env_{{}}/a{row}"}
        | {"envs": [*range(row % 64, PLAN_ENVS, 64)]}
        for row in range(rows)
    ]
    document = {"format": "jostle-clone-plan", "version": 1, "rows": entries, "env_ids": [*range(PLAN_ENVS)]}
    (folder / "plan.json").write_text(json.dumps(document))
    return lambda: ClonePlan.load(folder / "plan.json")


CASES: dict[str, Callable[[Path], Work]] = {
    "A billion envs in `jostle run`": command,
    "A billion envs in the cloner": lambda _: lambda: GridCloner(1).generate_paths("/env", 10**9),
    "A billion envs in a randomizer": randomizer,
    "A joint pattern that backtracks": lambda _: pattern("(a|aa)+$"),
    "A joint pattern of nested repeats": lambda _: pattern("((a{999}){999}){999}"),
    "MJCF includes that double 40 times": lambda f: doubling(
        f, ".xml", "<mujoco>%s</mujoco>", '<include file="NEXT"/>'
    ),
    "USD references that double 40 times": lambda f: doubling(
        f, ".usda", '#usda 1.0\n(defaultPrim="a")\ndef "a" {\n%s}', 'def "NAME" (references=@NEXT@) {}\n'
    ),
    "A clone plan of 1,000 rows": lambda folder: plan(folder, 1000),
    "A clone plan of 10,000 rows": lambda folder: plan(folder, 10_000),
}


def measure(name: str) -> str:
    """Imports are not timed, but they count in the peak."""
    wp.config.log_level = wp.LOG_WARNING
    wp.init()
    dr.load_graph("cartpole.json")
    with tempfile.TemporaryDirectory() as folder:
        work, outcome = CASES[name](Path(folder)), "Refused"
        before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
        with suppress(dr.JostleError):
            work()
            outcome = "Read"
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"| {name} | {outcome} | {seconds:.3f} | {peak >> 10} | {(peak - before) >> 10} |"


def main() -> None:
    if sys.argv[1:]:
        print(measure(sys.argv[1]))
        return
    print(f"\n{processor()}\n\n| Input | Outcome | Seconds | Peak MB | MB added |\n|---|---|--:|--:|--:|")
    for name in CASES:
        command, runs = [sys.executable, __file__, name], 3 if "plan" in name else 1
        rows = [subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True) for _ in range(runs)]
        print(sorted(rows, key=lambda row: float(row.split("|")[3]))[runs // 2].strip())


if __name__ == "__main__":
    main()
