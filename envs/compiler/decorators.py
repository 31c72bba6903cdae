"""Numba, set up for this project: kernels that never allocate, a cache that can't go stale, and tuples with methods."""

import hashlib
import os
import types
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.typing.templates import infer_getattr, make_overload_method_template
from numba.extending import intrinsic, overload

from ..support.storage import cache_folder
from .linking import InnerCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)


# Without Numba's runtime a kernel can't allocate, and passing an array costs no atomic reference count.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
_OUTER: dict[str, Any] = _OPTIONS | {"nogil": True, "pipeline_class": KernelCompiler}
_PARTS = ("envs", "baselines", "agents")
_declared: set[str] = set()
_with_methods: set[type] = set()


def inline(function: F) -> F:
    """A small function for kernels to call, which is copied into its callers."""
    return numba.njit(forceinline=True, **_INNER)(function)


def macro(function: F) -> F:
    """A function that is pasted in before types are known, for Numba can't return a tuple that holds a record."""
    return numba.njit(inline="always", **_INNER)(function)


def routine(function: F) -> F:
    """A larger function for kernels to call."""
    return numba.njit(**_INNER)(function)


def kernel(function: F) -> F:
    """A compiled function for Python to call with one set of types. It releases the GIL and is cached on disk."""
    return _cached(function, function.__module__)


@cache
def specialised(function: F, *classes: type) -> F:
    """`function` as a kernel of its own for the tuple `classes` that it will be given.

    Each gets its own cache file, because two processes that add to one file can mix up its entries.
    """
    copy: Any = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = "_".join([function.__name__, *(cls.__name__ for cls in classes)])
    modules = [function.__module__, *(cls.__module__ for cls in classes)]
    if all(map(_part, modules)):
        return _cached(copy, max(modules, key=_part))
    return numba.njit(**_OUTER)(copy)


def methods(cls: T) -> T:
    """Let kernels call the methods of a NamedTuple class. The call is resolved while compiling, and inlined."""
    _with_methods.add(cls)
    for name, member in vars(cls).items():
        if isinstance(member, types.FunctionType) and not name.startswith("_") and name not in _declared:
            _declared.add(name)
            _declare(name, member)
    return cls


def _declare(name: str, first: Callable[..., Any]) -> None:
    @wraps(first)  # Numba reads the parameters from here, so methods of one name take the same ones
    def resolve(owner: Any, *arguments: Any) -> Any:
        member = getattr(owner.instance_class, name, None) if owner.instance_class in _with_methods else None
        return member if isinstance(member, types.FunctionType) else None

    # Numba returns a view only with its runtime on. Kernels' arrays have no reference count, so it has nothing to do.
    returns_view = first.__annotations__.get("return") is np.ndarray
    options: dict[str, Any] = {"jit_options": _INNER | {"forceinline": True, "_nrt": returns_view}, "strict": False}
    template: Any = make_overload_method_template(numba.types.BaseNamedTuple, name, resolve, inline="never", **options)

    # This is `overload_method`, but only for our classes: otherwise it would hide every other tuple's field `name`.
    class Method(template):
        def _resolve(self, owner: Any, attribute: str) -> Any:
            return super()._resolve(owner, attribute) if resolve(owner) else None

    infer_getattr(Method)
    overload(resolve, **options)(resolve)


def _intrinsic(generator: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, without type hints that count the typing context among the caller's arguments."""
    return intrinsic(generator)


@_intrinsic
def matrix(_: Any, array: Any, rows: Any, columns: Any) -> Any:
    """The start of a contiguous array as a matrix. Unlike `reshape` it costs nothing, and checks nothing."""
    result, integer = numba.types.Array(array.dtype, 2, "C"), numba.types.intp

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, view = (
            context.make_array(array)(context, builder, arguments[0]),
            context.make_array(result)(context, builder),
        )
        size = context.get_constant(integer, array.dtype.bitwidth // 8)
        strides = [builder.mul(arguments[2], size), size]
        context.populate_array(
            view, data=source.data, shape=arguments[1:], strides=strides, itemsize=size, meminfo=None
        )
        return view._getvalue()

    return result(array, integer, integer), generate


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load an element of a contiguous array, counted flat. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(element, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))])
        return context.get_dummy_value()

    return numba.types.none(array, numba.types.intp), generate


def unchecked(function: F) -> F:
    """A kernel that, once compiled, is called without matching the arguments' types, which saves some microseconds."""
    target: Any = function

    def call(*arguments: Any) -> Any:
        nonlocal target
        result = target(*arguments)
        if target is function:
            target = next(iter(cast(Any, function).overloads.values())).entry_point
        return result

    return cast(F, call)


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, when a kernel turns out not to be in the cache."""

    class Listener(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                notify()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())


def _part(module: str) -> int:
    """Which part a module is in, from 1; 0 for code from elsewhere, which is never cached."""
    package, _, rest = module.partition(".")
    part = rest.partition(".")[0]
    return _PARTS.index(part) + 1 if package == "dispatchgym" and part in _PARTS else 0


@cache
def _fingerprint(parts: int) -> str:
    """A hash of all compiled source in the first `parts`. Numba by itself misses a change in a callee's file."""
    digest = hashlib.sha256(f"{numba.__version__} {os.environ.get('NUMBA_BOUNDSCHECK')}".encode())
    for part in _PARTS[:parts]:
        for path in sorted((Path(__file__).parents[2] / part).rglob("*.py")):
            source = path.read_bytes()
            if b"compiler.decorators import" in source or path.name in ("state.py", "linking.py"):
                digest.update(source)
    return digest.hexdigest()[:16]


def _cached(function: F, module: str) -> F:
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / "kernels" / _fingerprint(_part(module)))
    try:
        return numba.njit(cache=True, **_OUTER)(function)
    finally:
        config.CACHE_DIR = usual
