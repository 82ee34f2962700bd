"""CasADi expressions as compiled functions, which kernels call by address.

So the kernels are compiled once for all models, and a new model costs only its own few lines.
"""

from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..arrays import Array
from ..modelling.emit import python_lines
from ..modelling.equations import SX
from .cache import callback, kernel, load_source

_NUMBERS = types.CPointer(types.float64)
_SIGNATURE = types.void(_NUMBERS, _NUMBERS, _NUMBERS, types.intp)


class Formula:
    """A column of expressions in `shared`, which is the same for all runs, and `rows`, one column a run.

    The compiled function leaves alone the outputs that are always zero.
    """

    def __init__(self, shared: SX, rows: SX, outputs: SX):
        self.size = outputs.numel()
        function = ca.Function("f", [shared, rows], [ca.densify(outputs)], {"cse": True})
        inputs = [[f"s{k}" for k in range(shared.numel())], [f"x{k}" for k in range(rows.numel())]]
        lines, (results,) = python_lines(function, inputs)
        used = [k for k, found in enumerate(ca.which_depends(outputs, rows, 1, False)) if found]
        body = [
            *(f"x{k} = rows[{k} * runs + run]" for k in used),
            *lines,
            *(f"out[{k} * runs + run] = {text}" for k, text in enumerate(results) if text != "(0.0)"),
        ]
        source = [
            "import math",
            "def formula(shared, rows, out, runs):",
            *(f"    s{k} = shared[{k}]" for k in range(shared.numel())),
            "    for run in range(runs):",
            *(f"        {line}" for line in body or ["pass"]),
        ]
        self.address: int = _compiled("\n".join(source)).address

    def __call__(self, shared: Array, rows: Array) -> Array:
        """An array of shape (outputs, runs)."""
        out = np.zeros((self.size, rows.shape[1]))
        evaluate(self.address, shared, np.ascontiguousarray(rows, dtype=float), out)
        return out


@cache
def _compiled(source: str) -> Any:
    return callback(load_source(source).formula, _SIGNATURE)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, shared: Any, rows: Any, out: Any, runs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip(signature.args[1:4], values[1:4], strict=True)
        arguments = [context.make_array(kind)(context, builder, value).data for kind, value in arrays]
        arguments.append(values[4])
        shape = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), arguments)
        return context.get_dummy_value()

    return types.void(address, shared, rows, out, runs), generate


@kernel
def evaluate(address: int, shared: Array, rows: Array, out: Array) -> None:
    """Call a formula on contiguous arrays."""
    _call(address, shared, rows, out, rows.shape[1])
