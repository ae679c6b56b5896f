"""Newton's `eval_fk`, at a tenth of the time to compile.

Its kernel shares a module with nine others, and all have gradients. Those stay as they are for other users.
"""

import types
from collections.abc import Callable

import newton
import warp as wp

_original = newton.eval_fk
_NAME = "eval_articulation_fk"
_kernel = wp.kernel(_original.__globals__[_NAME].func, enable_backward=False, module="unique")
_globals = _original.__globals__ | {_NAME: _kernel}
_copy = types.FunctionType(_original.__code__, _globals, argdefs=_original.__defaults__)
_copy.__kwdefaults__ = _original.__kwdefaults__
eval_fk: Callable[..., None] = _copy
