"""The passes that count steps and pick the envs that are due, with a thread for each `env`."""

from dataclasses import replace

import numpy as np

from jostle.runtime.lower.env_sets import EnvSet, ResetSet, Subset, TimerSet
from jostle.runtime.lower.kernel_functions import Pass, block
from jostle.runtime.lower.plan import Plan


class GatePasses:
    """`due` has a flag per env for each env set. `resetting` has one for the envs that the caller named."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.resetting = plan, plan.clock.per_env(np.uint8)
        self.due = {env_set: plan.clock.per_env(np.uint8) for env_set in plan.env_sets}
        once = [replace(step, body=block("if (env == 0)", [step.body])) for step in plan.once]
        self.passes = [*filter(None, map(self._lower, plan.env_sets)), *once]

    def _lower(self, env_set: EnvSet) -> Pass | None:
        clock = env_set.clock
        step = Pass("gate", f"find the envs due under {env_set.label}", writes={"due": self.due[env_set]})
        if isinstance(env_set, ResetSet):
            step.reads["frame"] = clock.frame
            step.writes |= {"resetting": self.resetting, "start": clock.start, "episodes": clock.episodes}
            lines = [
                "due[env] = resetting[env];",
                "resetting[env] = 0;",
                "if (due[env]) start[env] = *frame, ++episodes[env];",
            ]
        elif isinstance(env_set, TimerSet):
            step.reads |= {"resets": self.due[self._plan.env_sets[0]], "restarts": int(env_set.restarts)}
            lines = [
                "const uint32_t now = *frame;",
                "const bool restarted = restarts && resets[env];",
                "due[env] = !restarted && timers[env] == now;",
                block("if (due[env] || restarted)", env_set.rewind(step, "due[env]")),
            ]
        elif isinstance(env_set, Subset):
            step.reads["parent"] = self.due[env_set.parent]
            lines = ["due[env] = 0;", block("if (parent[env])", [*env_set.test(step), "due[env] = fires;"])]
        else:
            self.due[env_set][:] = 1
            return None
        step.body = "\n".join(lines)
        return step
