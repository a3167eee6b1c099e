"""How kernels are compiled and cached."""

import copy
import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, entrypoints

from ofdmloc._model.sharing import off_the_clock

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Serial and without the GIL, so that threads run fixes side by side. No assumption that numbers
# are finite, and a division by zero gives infinity as in NumPy.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}


def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


_DIGEST = _sources_digest()
# The shortcuts below override private methods. Any other release compiles in its own, slower way.
_KNOWN_NUMBA = (0, 62) <= numba.version_info.short <= (0, 68)
# Kernels have no closures and no arithmetic on whole arrays.
_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites")
_VECTORIZED: set[Callable[..., Any]] = set()
entrypoints.init_all()  # Or numba searches for its extensions within the first fix.


def _private_temporary_folder() -> str | None:
    """A cache holds code that will be run, so only a folder that no one else can write will do."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"ofdmloc-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077
    return str(folder) if private and status.st_uid == os.getuid() else None


def _cache_for(function: Callable[..., Any]) -> Any:
    """numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache; we add one more."""
    try:
        return caching.FunctionCache(function)
    except RuntimeError:
        fallback = _private_temporary_folder()
        if fallback is None or fallback == numba.config.CACHE_DIR:
            raise
    numba.config.CACHE_DIR = fallback
    return _cache_for(function)


class _Quick(codegen.JITCodeLibrary):  # type: ignore[misc]
    """numba optimizes three times over, and unrolls every loop. Once, lightly, runs as fast."""

    vectorized = False

    def add_ir_module(self, module: Any) -> None:
        for function in () if self.vectorized else module.functions:
            function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: object) -> None:
        pass

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=1)
        passes.run(self._final_module, builder)


class _LinkedOnly(_Quick):
    """A helper runs only inside kernels, and is optimized and turned into machine code there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """With no machine code there is no place for the function's Python environment either."""
        generator = copy.copy(self._codegen)
        generator.set_env = lambda name, environment: None
        return generator


class _SettledFlags(compiler.Flags):  # type: ignore[misc]
    """numba lists all flags again each time it looks up an operator, and they no longer change."""

    @cached_property
    def _listed(self) -> Any:
        return super().values()

    def values(self) -> Any:
        return self._listed


@cache
def _remembering(context: Any) -> Any:
    """A typing context that resolves each call once. numba does so in every round of inference."""
    resolve, twin = context.resolve_function_type, copy.copy(context)
    once = cache(lambda function, kinds: resolve(function, kinds, {}))
    twin.resolve_function_type = lambda function, kinds, named: (
        once(function, tuple(kinds))
        if isinstance(function, numba.types.Callable) and not named
        else resolve(function, kinds, named)
    )
    return twin


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    library_class: type = _Quick

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _announce()
        if _KNOWN_NUMBA:
            generator = self.state.targetctx.codegen()
            library = self.library_class(generator, function.__qualname__)
            library.vectorized = function in _VECTORIZED
            library.enable_object_caching()
            self.state.library, self.state.flags = library, _SettledFlags(self.state.flags)
            self.state.typingctx = _remembering(self.state.typingctx)
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        if _KNOWN_NUMBA:
            pipeline.passes = [
                one for one in pipeline.passes if one[0].__name__ not in _IDLE_PASSES
            ]
            pipeline.finalize()
        return [pipeline]


class _HelperCompiler(_KernelCompiler):
    library_class = _LinkedOnly


@cache
def _announce() -> None:
    logging.getLogger("ofdmloc").warning(
        "Compiling for this machine, which takes some seconds. The result is kept."
    )


def kernel(function: _Function) -> _Function:
    """For Python to call: compiled on first use, and kept on disk wherever that is possible.

    `kernel(a_helper)` lets Python call that too.
    """
    function = getattr(function, "py_func", function)
    dispatcher = numba.njit(pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    dispatcher.compile = off_the_clock()(dispatcher.compile)
    try:
        store = _cache_for(function)
        # numba watches only the function's own file, but kernels take in code from each other.
        if hasattr(store._cache_file, "_source_stamp") and hasattr(dispatcher, "_cache"):
            store._cache_file._source_stamp, dispatcher._cache = _DIGEST, store
    except (AttributeError, RuntimeError):
        pass  # Then it is compiled in every process, which is slow but never stale.
    return cast(_Function, dispatcher)


HELPER_OPTIONS = {**_OPTIONS, "pipeline_class": _HelperCompiler, "no_cpython_wrapper": True}


def helper(function: _Function, *, inline: bool = False) -> _Function:
    """For kernels to call: compiled as part of each."""
    dispatcher = numba.njit(forceinline=inline, _nrt=not inline, **HELPER_OPTIONS)(function)
    compile_for = dispatcher.compile
    # Or else it is compiled again for each constant that it is called with.
    dispatcher.compile = lambda kinds: compile_for(tuple(map(numba.types.unliteral, kinds)))
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """A helper in an inner loop, whose values have to stay in registers. It makes no array."""
    return helper(function, inline=True)


def vectorized(function: _Function) -> _Function:
    """Under `kernel` or `helper`: it has long loops of plain numbers, worth LLVM's vectorizer."""
    _VECTORIZED.add(function)
    return function
