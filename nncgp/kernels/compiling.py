"""How kernels are compiled: serial, without the GIL, and cached on disk.

Numba's `parallel=True` is never used: under the default threading layer, two such kernels at
once abort the process. Threads come from `nncgp.base.workers` instead.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from nncgp.kernels.caching import Cache

_PACKAGE = Path(__file__).parents[1]
# What kernels take from files other than their own. Numba's cache does not watch these.
_SHARED = [
    _PACKAGE / name
    for name in (
        "kernels/blocks.py",
        "kernels/compiling.py",
        "kernels/correlation.py",
        "kernels/covariances.py",
        "kernels/seaways.py",
        "kernels/simd.py",
        "model/fields.py",
        "inference/gibbs/sparse.py",
    )
]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    # The cache is filed under the function's name, so a change to a shared file compiles it anew.
    shared = b"".join(path.read_bytes() for path in _SHARED if path.exists())
    function.__qualname__ += f"_{zlib.crc32(shared):08x}"
    options |= {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled: Any = numba.njit(function, **options)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        compiled._cache = Cache(function)
    return compiled


class _Unfinished(JITCodeLibrary):
    """Code that is left for the kernel that takes it in to optimize and make machine code of."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def inner(
    function: Callable[..., Any], allocates: bool = False, inlined: bool = True
) -> Callable[..., Any]:
    """Let kernels call a function, with all its arguments. It is cached as a part of each.

    `numba.njit` would take twice as long: it makes machine code that nothing runs, and makes it
    anew for each constant argument.

    Unless it `allocates`, it counts no references to its arrays. That would take an atomic
    operation for each array at each call, and in the inner loops more time than the arithmetic.
    """

    @cache
    def translated(*kinds: Any) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.forceinline, flags.nrt, flags.error_model = inlined, allocates, "numpy"
        target = cpu_target.target_context
        library = _Unfinished(target.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, kinds, None, flags, {}, library
        )

    @wraps(function)
    def signature_for(*kinds: Any) -> Any:
        return translated(*map(types.unliteral, kinds)).signature

    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code = translated(*signature.args)
        context.add_linking_libs([code.library])
        return context.call_internal(builder, code.fndesc, signature, args)

    type_callable(function)(lambda _: signature_for)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def stage(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inner` function that does too much for a call to matter. Apart, it compiles sooner."""
    return inner(function, inlined=False)
