"""How kernels are compiled and cached.

Four things here lean on private parts of Numba: lighter calls, quicker compiling of helpers, the interleaving of vector
loops, and the cache. Each only saves time. Where a release of Numba changes such a part, that saving is dropped and the
results stay the same.
"""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba

# "contract" allows fused multiply-adds and nothing else, so NaN keeps its meaning. The NumPy error model drops the
# test for division by zero, which would stop a loop from being vectorised.
_njit: Any = partial(numba.njit, nogil=True, error_model="numpy", fastmath={"contract"})

RUN = 512
"""Sites per inner loop: a few float32 scratch rows of this length stay in the first-level cache."""

Compiled = Any


def inline(function: Callable[..., Any]) -> Compiled:
    """A helper that is compiled into the kernels that call it. It cannot allocate, and so counts no references."""
    return _njit(
        function,
        **_known(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False),
        **_as_code_only(),
    )


def summing_helper(function: Callable[..., Any]) -> Compiled:
    """A helper that becomes part of a `summing_kernel`, and so may add up in any order too."""
    return _njit(function, inline="always")


def inline_view(function: Callable[..., Any]) -> Compiled:
    """A helper that returns part of an array, which Numba allows only if it counts the references."""
    return _njit(function, inline="always")


def kernel(function: Callable[..., Any], interleave: int = 4, **options: Any) -> Compiled:
    """A function that Python calls: compiled on first use, and cached on disk if any cache folder is writable."""
    compiled = _njit(function, **_known(no_cfunc_wrapper=True), **options)
    with contextlib.suppress(ImportError, AttributeError):
        compiled.compile = _interleaved(interleave)(compiled.compile)
    with contextlib.suppress(Exception):  # also Numba's RuntimeError for "nowhere to write"
        compiled._cache = _cache_class()(function)
    return compiled


def light_kernel(function: Callable[..., Any]) -> Compiled:
    """A kernel of many short loops, which allocates nothing. It counts no references, and is unrolled less."""
    return kernel(function, interleave=2, **_known(_nrt=False))


def row_kernel(function: Callable[..., Any]) -> Compiled:
    """A kernel of plain loops over short rows, which take one vector at a time. It allocates nothing."""
    return kernel(function, interleave=1, **_known(_nrt=False))


def summing_kernel(function: Callable[..., Any]) -> Compiled:
    """A kernel whose inner loop fills the registers with running sums, which may be added up in any order."""
    return kernel(function, interleave=1, fastmath={"contract", "reassoc"}, **_known(_nrt=False))


def _known(**options: bool) -> dict[str, bool]:
    """Keep those of some undocumented options that this Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@cache
def _as_code_only() -> dict[str, type]:
    """The option by which a helper is neither fully optimised nor turned into machine code by itself.

    Numba would do both at every level of inlining, which doubles the time of a first run. Its passes over single
    functions must stay. They turn branches into selects, without which a loop's last few sites get other roundings.
    """
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return {}
    if not all(hasattr(JITCodeLibrary, name) for name in ("_optimize_final_module", "_finalize_final_module")):
        return {}

    class CodeOnly(JITCodeLibrary):
        codegen: Any = SimpleNamespace(set_env=lambda *_: None)

        def _optimize_final_module(self) -> None:
            """The kernel that takes this code optimises it."""

        def _finalize_final_module(self) -> None:
            self._finalized = True

    class HelperCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = CodeOnly(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": HelperCompiler}


def _interleaved(vectors: int) -> contextlib.ContextDecorator:
    """Have LLVM work on so many vectors per loop turn. Four hide the polynomials' latency: a third faster on AVX2.

    The option belongs to the process, so it is set only while one of our kernels holds Numba's compiler lock.
    """
    from llvmlite.binding import set_option
    from numba.core.compiler_lock import global_compiler_lock

    @contextlib.contextmanager
    def while_compiling() -> Iterator[None]:
        with global_compiler_lock:
            set_option("", f"-force-vector-interleave={vectors}")
            try:
                yield
            finally:
                set_option("", "-force-vector-interleave=0")

    return while_compiling()


@cache
def _helpers_digest() -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))).digest()


@cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.runtime import rtsys

    class KernelCache(FunctionCache):
        """Numba's cache, with a file of its own for each signature, processor and state of this folder.

        The public `cache=True` misses a change to an inlined helper in another file, and lets two processes that
        compile different signatures at once write to the same file. Either would load the wrong code, so where this
        class fails, nothing is cached at all.
        """

        _cache_file: IndexDataCacheFile

        def _select(self, signature: object, codegen: object) -> None:
            key = hashlib.sha256(_helpers_digest() + repr(self._index_key(signature, codegen)).encode()).hexdigest()
            name = f"{self._impl.filename_base}.{key[:16]}"
            if not isinstance(self._cache_file, IndexDataCacheFile):
                raise TypeError("Numba keeps its files in another way")
            self._cache_file = IndexDataCacheFile(self.cache_path, name, self._impl.locator.get_source_stamp())

        def load_overload(self, *given: Any) -> object:
            with contextlib.suppress(Exception):
                signature, context = given
                self._select(signature, context.codegen())
                rtsys.initialize(context)  # all that a cached kernel needs; Numba would get ready to compile, too
                return self._load_overload(signature, context)
            return None

        def save_overload(self, *given: Any) -> None:
            with contextlib.suppress(Exception):  # a full disk, too, costs the cache and not the run
                signature, result = given
                self._select(signature, result.codegen)
                super().save_overload(*given)

    return KernelCache
