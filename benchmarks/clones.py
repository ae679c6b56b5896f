"""usd_replicate beside a loop over the Usd API, and how it grows with the number of envs.

Each run is a fresh process that clones a Franka env and then checks the result. Runs take turns, and each
figure is a median. Both ways leave the same specs: an inherit arc, and a translation, orientation and scale.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import time

from pxr import Gf, Usd, UsdGeom

from hardware import processor
from jostle.cloner import grid_transforms, usd_replicate
from jostle.sim import add_reference_to_stage, asset_path, create_new_stage, define_prim

SOURCE, DESTINATION = "/World/envs/env_0", "/World/envs/env_{}"
RUNS = [("usd_replicate", 4096), ("loop", 4096), ("usd_replicate", 1638), ("usd_replicate", 16384)]


def with_jostle(stage: Usd.Stage, positions: list, quaternions: list) -> None:
    usd_replicate(stage, [SOURCE], [DESTINATION], range(len(positions)), None, positions, quaternions)


def with_loop(stage: Usd.Stage, positions: list, quaternions: list) -> None:
    # The source goes last, or each clone would inherit its ops and could not add its own.
    for env in reversed(range(len(positions))):
        prim = stage.DefinePrim(DESTINATION.format(env), "Xform")
        if env:
            prim.GetInherits().AddInherit(SOURCE)
        ops, double = UsdGeom.Xformable(prim), UsdGeom.XformOp.PrecisionDouble
        ops.AddTranslateOp().Set(Gf.Vec3d(*positions[env]))
        ops.AddOrientOp(double).Set(Gf.Quatd(*quaternions[env]))
        ops.AddScaleOp(double).Set(Gf.Vec3d(1))


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def run_once(way: str, count: int) -> tuple[float, float]:
    stage = create_new_stage()
    define_prim(SOURCE)
    add_reference_to_stage(asset_path("franka.usda"), f"{SOURCE}/franka")
    positions, quaternions = (rows.tolist() for rows in grid_transforms(count, 1.5))
    before, start = peak_megabytes(), time.perf_counter()
    (with_loop if way == "loop" else with_jostle)(stage, positions, quaternions)
    seconds, megabytes = time.perf_counter() - start, peak_megabytes() - before
    for env in (0, count // 2, count - 1):
        base = UsdGeom.Xformable(stage.GetPrimAtPath(f"{DESTINATION.format(env)}/franka/panda_link0"))
        if not base or list(base.ComputeLocalToWorldTransform(0).ExtractTranslation()) != positions[env]:
            raise SystemExit(f"{way} did not put env {env} in its place")
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--once", nargs=2, metavar=("WAY", "ENVS"), help="one run, in this process")
    args = parser.parse_args()
    if args.once:
        print(json.dumps(run_once(args.once[0], int(args.once[1]))))
        return

    results: dict[tuple[str, int], list[list[float]]] = {run: [] for run in RUNS}
    for _ in range(args.rounds):
        for way, count in RUNS:
            output = subprocess.check_output([sys.executable, __file__, "--once", way, str(count)])
            results[way, count].append(json.loads(output))
    medians = {
        run: [statistics.median(column) for column in zip(*rows, strict=True)]
        for run, rows in results.items()
    }

    print(f"\n{processor()}; USD {'.'.join(map(str, Usd.GetVersion()[1:]))}\n")
    print("| | Franka envs | Seconds | MB added |\n|---|--:|--:|--:|")
    for (way, count), (seconds, megabytes) in medians.items():
        label = "The loop" if way == "loop" else f"`{way}`"
        print(f"| {label} | {count:,} | {seconds:.2f} | {megabytes:.0f} |")
    own, loop, few, many = medians.values()
    print(f"\nThat is {loop[0] / own[0]:.1f} times faster than the loop. Ten times the envs take", end=" ")
    print(f"{many[0] / few[0]:.1f} times the time and {many[1] / few[1]:.1f} times the memory.")


if __name__ == "__main__":
    main()
