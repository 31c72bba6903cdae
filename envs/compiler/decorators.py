"""How functions, and the methods of tuples, are compiled.

Python calls a `kernel`. A kernel calls `inline` functions, `routine`s and the `methods` of NamedTuples.
"""

import hashlib
import importlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload_method

from .backend import INNER_OPTIONS, KERNEL_OPTIONS
from .cache import caching_in, kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_classes_with_methods: set[type] = set()
_method_names: set[str] = set()

# Numba looks up a tuple's attribute in the order in which the ways to do so were registered, and registers that for
# fields late. It must precede ours, or a method `size` of one class would hide the field `size` of every other.
with suppress(ImportError):
    importlib.import_module("numba.core.typing.collections")


def inline(function: Function) -> Function:
    """A small function for kernels to call, which is copied into its callers."""
    return numba.njit(forceinline=True, **INNER_OPTIONS)(function)


def macro(function: Function) -> Function:
    """A function that is pasted in before types are known. Only so can it return a view, or a tuple with a record."""
    return numba.njit(inline="always", **INNER_OPTIONS)(function)


def routine(function: Function) -> Function:
    """A larger function for kernels to call, which is copied into a caller only if LLVM sees a gain."""
    return numba.njit(forceinline=False, **INNER_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """A compiled function for Python to call with one set of types. It releases the GIL and is cached on disk."""
    return _compile_kernel(function, [function.__module__])


@cache
def specialised(function: Function, *classes: type) -> Function:
    """`function` as a kernel of its own for the tuple `classes` that it will be given.

    Each gets its own cache file, because two processes that add to one file can mix up its entries.
    """
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = _cache_name(function, classes)
    return _compile_kernel(cast(Function, copy), [each.__module__ for each in (function, *classes)])


def awaits_caching(function: Callable[..., Any], classes: tuple[type, ...]) -> bool:
    """Whether the `specialised` kernel belongs in the cache, and isn't there yet."""
    folder = kernel_folder(each.__module__ for each in (function, *classes))
    return folder is not None and not any(folder.glob(f"*/*{_cache_name(function, classes)}*"))


def _cache_name(function: Callable[..., Any], classes: tuple[type, ...]) -> str:
    """A name that tells the classes apart, and stays short enough for a file however many they are."""
    full_names = " ".join(f"{cls.__module__}.{cls.__qualname__}" for cls in classes)
    digest = hashlib.sha256(full_names.encode()).hexdigest()[:12]
    first_name = classes[0].__name__ if classes else ""
    return f"{function.__name__}_{first_name}_{digest}"


def _compile_kernel(function: Function, modules: list[str]) -> Function:
    folder = kernel_folder(modules)
    if folder is None:
        return numba.njit(**KERNEL_OPTIONS)(function)
    with caching_in(folder):
        return numba.njit(cache=True, **KERNEL_OPTIONS)(function)


def types_of(*arguments: Any) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


def entry_point(function: Function, *arguments: Any) -> Function:
    """A kernel's compiled code for the types of `arguments`.

    Calling it saves the microseconds that a kernel spends on finding its arguments' types. Nothing checks them, so
    it must only be given arguments of exactly those types.
    """
    compiled = cast(Any, function).compile(types_of(*arguments))
    return compiled if callable(compiled) else function


def methods(cls: Class) -> Class:
    """Let compiled code call the methods of a NamedTuple class. This is how a policy's rule is written.

    A call is resolved while compiling, and inlined. Methods of one name must take the same parameters in all such
    classes, so give a helper method a name of its own.

    Args:
        cls: A NamedTuple class. Its fields may be numbers, arrays and other such tuples. Its methods, except those
            whose names start with an underscore, must be code that Numba can compile and that allocates nothing.

    Returns:
        The same class. `Policy` has an example.
    """
    _classes_with_methods.add(cls)
    for name, member in vars(cls).items():
        if isinstance(member, FunctionType) and not name.startswith("_") and name not in _method_names:
            _method_names.add(name)
            _declare_method(name, member)
    return cls


def _declare_method(name: str, example: FunctionType) -> None:
    """Tell Numba to look for the method `name` in the class of any NamedTuple. `example` is one such method."""

    @wraps(example)  # Numba reads the parameters from here
    def find_method(tuple_type: Any, *arguments: Any) -> FunctionType | None:
        cls = tuple_type.instance_class
        member = getattr(cls, name, None)
        return member if cls in _classes_with_methods and isinstance(member, FunctionType) else None

    # Numba returns a view only with its runtime on. Kernels' arrays have no reference count, so that has nothing to do.
    returns_view = example.__annotations__.get("return") is np.ndarray
    jit_options = INNER_OPTIONS | {"forceinline": True, "_nrt": returns_view}
    options: dict[str, Any] = {"jit_options": jit_options, "strict": False}  # the methods name their parameters freely
    overload_method(numba.types.BaseNamedTuple, name, **options)(find_method)
