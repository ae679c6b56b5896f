"""`jostle doctor`."""

import traceback
from argparse import Namespace

from jostle.cli.doctor import facts, trials
from jostle.errors import JostleError
from jostle.runtime.arrays.device import checked_device, quiet_warp


def doctor(args: Namespace) -> None:
    """A trial that fails does not stop the others, since a bug report needs them all."""
    import warp as wp

    with quiet_warp():
        device = checked_device(args.device or ("cuda:0" if wp.get_cuda_device_count() else "cpu"))
    for name, fact in facts.of_this_machine():
        print(f"{name + ':':<14}{fact}")
    print(f"\nOn {device}:")
    failed = []
    for name, trial in trials.TRIALS.items():
        try:
            outcome = trial(device)
        except Exception as error:
            failed.append(name)
            outcome = f"FAILED: {error if isinstance(error, JostleError) else traceback.format_exc()}"
        print(f"{name + ':':<14}{outcome}", flush=True)
    if failed:
        raise JostleError(f"these checks failed: {', '.join(failed)}. Put all of the above in a bug report")
