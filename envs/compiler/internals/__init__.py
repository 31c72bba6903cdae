"""All that relies on Numba's internals. `backend` imports this only under a version of Numba that it was tried with."""

# ruff: noqa: F401
from .array_code import copy_record, matrix, prefetch
from .layer_code import affine, dot, hardswish
from .linking import InnerCompiler, KernelCompiler
