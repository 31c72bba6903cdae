"""The choice between our tuned linking and Numba's stock compiler. Both give the same numbers."""

import warnings
from types import ModuleType
from typing import Any

import numba

# The minor versions of Numba under which the tests have passed with `internals`.
TRIED_VERSIONS = ("0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")


def _import_internals() -> ModuleType | None:
    major, minor, *_ = numba.__version__.split(".")
    if f"{major}.{minor}" not in TRIED_VERSIONS:
        return None
    try:
        from . import internals
    except (ImportError, AttributeError) as error:
        warnings.warn(f"tuned linking failed ({error!r}), so Numba's stock compiler is used", stacklevel=1)
        return None
    return internals


TUNED = _import_internals()  # None under the stock compiler

_SHARED_OPTIONS = {
    "_nrt": False,  # no runtime
    "error_model": "numpy",  # a division by zero gives inf, and costs no test
    "no_cfunc_wrapper": True,
}

# Options of `numba.njit`: for functions that only compiled code calls, and for those that Python calls.
INNER_OPTIONS: dict[str, Any] = _SHARED_OPTIONS | {"no_cpython_wrapper": True}
KERNEL_OPTIONS: dict[str, Any] = _SHARED_OPTIONS | {"nogil": True}
if TUNED is not None:
    INNER_OPTIONS["pipeline_class"] = TUNED.InnerCompiler
    KERNEL_OPTIONS["pipeline_class"] = TUNED.KernelCompiler
