"""The passes that count steps and pick the envs that are due, with a thread for each `env`."""

from dataclasses import replace

import numpy as np

from jostle.runtime.lower.env_sets import Firing, Resets, Sieve, TimerFiring
from jostle.runtime.lower.passes import Pass, block
from jostle.runtime.lower.plan import Plan


class Gating:
    """`due` has a flag per env for each firing. `resetting` has one for the envs that the caller named."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.resetting = plan, plan.clock.per_env(np.uint8)
        self.due = {firing: plan.clock.per_env(np.uint8) for firing in plan.firings}
        once = [replace(step, body=block("if (env == 0)", [step.body])) for step in plan.once]
        self.passes = [*filter(None, map(self._lower, plan.firings)), *once]

    def _lower(self, firing: Firing) -> Pass | None:
        clock = firing.clock
        step = Pass("gate", f"find the envs due under {firing.label}", writes={"due": self.due[firing]})
        if isinstance(firing, Resets):
            step.reads["frame"] = clock.frame
            step.writes |= {"resetting": self.resetting, "start": clock.start, "episodes": clock.episodes}
            lines = [
                "due[env] = resetting[env];",
                "resetting[env] = 0;",
                "if (due[env]) start[env] = *frame, ++episodes[env];",
            ]
        elif isinstance(firing, TimerFiring):
            step.reads |= {"resets": self.due[self._plan.firings[0]], "restarts": int(firing.restarts)}
            lines = [
                "const uint32_t now = *frame;",
                "const bool restarted = restarts && resets[env];",
                "due[env] = !restarted && timers[env] == now;",
                block("if (due[env] || restarted)", firing.rewind(step, "due[env]")),
            ]
        elif isinstance(firing, Sieve):
            step.reads["parent"] = self.due[firing.parent]
            lines = ["due[env] = 0;", block("if (parent[env])", [*firing.test(step), "due[env] = fires;"])]
        else:
            self.due[firing][:] = 1
            return None
        step.body = "\n".join(lines)
        return step
