"""The time until the demo's world has taken a step, with an empty kernel cache and with a full one.

It stands beside Warp's own way, which compiles whole modules with their gradients, one at a time.
"""

import os
import subprocess
import sys
import tempfile
import time


def measure(way: str) -> float:
    start = time.perf_counter()
    import newton

    from jostle._scene import SceneOptions, build_scene
    from jostle.sim.model import kinematics

    if way == "Warp":
        kinematics.eval_fk = newton.eval_fk
        from jostle.sim.newton import batch

        batch.split_large_modules = batch.load_for = lambda *_: None
    world = build_scene(16, SceneOptions(None, {}, False, True, 1 / 60, "newton"))
    world.reset()
    world.step()
    return time.perf_counter() - start


def main() -> None:
    if sys.argv[1:]:
        print(measure(sys.argv[1]))
        return
    from hardware import processor  # it imports Warp, which a measured run must do on the clock

    print(f"\n{processor()}\n\n| Compiled by | Empty cache, s | Full cache, s |\n|---|--:|--:|")
    for way in ("Jostle", "Warp"):
        with tempfile.TemporaryDirectory() as cache:
            command, variables = [sys.executable, __file__, way], os.environ | {"WARP_CACHE_PATH": cache}
            runs = [subprocess.check_output(command, env=variables) for _ in range(2)]
        print("| {} | {:.1f} | {:.1f} |".format(way, *(float(run.split()[-1]) for run in runs)), flush=True)


if __name__ == "__main__":
    main()
