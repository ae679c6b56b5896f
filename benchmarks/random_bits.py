"""The kernel's raw random bits, through all of dieharder's tests. Each stream takes most of an hour.

envs:     the 24 elements of env 0, then those of env 1, and so on, as they lie in an array
episodes: one element of one env over 4096 episodes, then that of the next env
"""

import argparse
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from tempfile import TemporaryFile

import numpy as np

import jostle as dr

VERDICTS = ("PASSED", "WEAK", "FAILED")


def raw_draws(num_envs: int, width: int, seed: int) -> Callable[[], np.ndarray]:
    """A function that resets all envs and returns their bits."""
    raw = dr.distribution.register("raw", parameters=[], kernel="as_float(bits)", numpy=lambda u: u)
    values, everyone = np.zeros((num_envs, width), np.float32), np.arange(num_envs)
    with dr.trigger.on_rl_frame(num_envs, seed) as graph, dr.gate.on_env_reset():
        dr.physics_view.randomize_view("view", "direct", values=raw())
    randomizer = dr.Randomizer(graph, [dr.ArrayView("view", values=values)])

    def draw() -> np.ndarray:
        randomizer.step(everyone)
        return values.view(np.uint32)

    return draw


def across_envs(seed: int) -> Iterator[np.ndarray]:
    draw = raw_draws(65536, 24, seed)
    while True:
        yield draw()


def across_episodes(seed: int) -> Iterator[np.ndarray]:
    num_envs, episodes, at_once = 2048, 4096, 16
    draw, block = raw_draws(num_envs, 1, seed), np.empty((num_envs, episodes), np.uint32)
    latest = np.empty((at_once, num_envs, 1), np.uint32)
    while True:
        for first in range(0, episodes, at_once):
            for row in latest:
                row[:] = draw()
            block[:, first : first + at_once] = latest[:, :, 0].T
        yield block


def main() -> None:
    streams = {"envs": across_envs, "episodes": across_episodes}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("stream", choices=streams)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not shutil.which("dieharder"):
        raise SystemExit("dieharder is not installed. On Debian, run: apt install dieharder")

    with TemporaryFile("w+") as output:
        tests = subprocess.Popen(["dieharder", "-a", "-g", "200"], stdin=subprocess.PIPE, stdout=output)
        with suppress(BrokenPipeError):
            for block in streams[args.stream](args.seed):
                tests.stdin.write(block.data)
        status = tests.wait()
        output.seek(0)
        report = output.read()
    verdicts = Counter(word for word in report.split() if word in VERDICTS)
    print(report, ", ".join(f"{verdicts[word]} {word.lower()}" for word in VERDICTS), sep="\n")
    raise SystemExit(bool(status or verdicts["FAILED"] or not verdicts["PASSED"]))


if __name__ == "__main__":
    main()
