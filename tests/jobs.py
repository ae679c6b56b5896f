"""Programs that start processes of their own, which pytest's process should not fork."""

import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
import torch

from helpers import RESET, assert_same_bits, randomizer_of
from jostle import distribution as d
from training import Training

LARGE, SAVE_EVERY = 1 << 16, 5


def work(randomizer, x, results):
    randomizer.step(range(LARGE))
    fresh = np.ones((4, 5), np.float32)
    randomizer_of([(RESET, "direct", {"x": d.choice([6])})], x=fresh).step(range(4))
    results.put((x.numpy().copy(), fresh))


def workers(method):
    """The frame is large enough for threads. To send a tensor, torch moves it into shared memory."""
    x, context = torch.ones(LARGE, 24), torch.multiprocessing.get_context(method)
    randomizer = randomizer_of([(RESET, "scaling", {"x": d.uniform(2, 3)})], x=x)
    randomizer.step(range(LARGE))
    first, results = x.numpy().copy(), context.Queue()
    worker = context.Process(target=work, args=(randomizer, x, results))
    worker.start()
    theirs, fresh = results.get(timeout=200)
    worker.join()
    x.numpy()[:] = 0
    randomizer.step(range(LARGE))
    assert_same_bits(x, theirs)
    assert (theirs != first).mean() > 0.99
    assert (fresh == 6).all()


def train(folder, dies_in_save):
    """Until it is killed. Each step leaves a file of what it gave."""
    run, checkpoint = Training(), folder / "checkpoint.pt"
    if checkpoint.exists():
        run.randomizer.load_state_dict(torch.load(checkpoint, weights_only=True))
    first = run.randomizer.steps
    while True:
        step = run.randomizer.steps
        (folder / "step.part").write_bytes(run.run(step + 1)[0].tobytes())
        (folder / "step.part").replace(folder / f"{step}_from_{first}_in_{os.getpid()}.step")
        if (step + 1) % SAVE_EVERY == 0:
            torch.save(run.randomizer.state_dict(), part := checkpoint.with_suffix(".part"))
            if dies_in_save and step > first + SAVE_EVERY:
                os.truncate(part, part.stat().st_size // 2)
                os.kill(os.getpid(), signal.SIGKILL)
            part.replace(checkpoint)


def kills(folder):
    """Every third of 30 lives ends with half a checkpoint on the disk, and the others at a random moment."""
    folder, rng = Path(folder), random.Random(0)
    Training().run(1)  # the lives inherit the compiled kernels
    for life in range(30):
        if not (child := os.fork()):
            train(folder, dies_in_save=life % 3 == 2)
        if life % 3 != 2:
            while not any(folder.glob(f"*_in_{child}.step")):
                assert os.waitpid(child, os.WNOHANG) == (0, 0)
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.05))
            os.kill(child, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


if __name__ == "__main__":
    {"workers": workers, "kills": kills}[sys.argv[1]](sys.argv[2])
