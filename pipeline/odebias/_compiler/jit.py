"""Numba, with a disk cache that is safe to share.

Numba does not notice that a callee in another file changed, so the cache's folder is named after a hash of all
the compiled source. The hash covers the processor too, so the nodes of a cluster never swap machine code.
"""

import functools
import getpass
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from odebias._files import digest, file_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and it counts no references.
_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "_nrt": False}


@functools.cache
def processor() -> tuple[str, str, str]:
    """The system, the processor and its features, as Numba compiles for them."""
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def cache_folder() -> Path:
    package = Path(__file__).parents[1]
    sources = [path for part in ("_compiler", "_solvers", "_likelihood") for path in (package / part).glob("*.py")]
    key = digest([file_digest(path) for path in sorted(sources)], numba.__version__, sys.version, processor())
    folder = _writable_root() / key[:20]
    folder.mkdir(exist_ok=True)
    return folder


def _writable_root() -> Path:
    for root in filter(None, (os.environ.get("ODEBIAS_CACHE"), platformdirs.user_cache_dir("odebias"))):
        try:
            Path(root).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            return Path(root).resolve()
        except OSError:
            continue
    # The cache holds code that we run, so a folder in a shared place must be ours alone.
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    private = Path(tempfile.gettempdir()) / f"odebias-{user}"
    private.mkdir(mode=0o700, exist_ok=True)
    if isinstance(user, int) and (private.lstat().st_uid != user or private.lstat().st_mode & 0o077):
        return Path(tempfile.mkdtemp(prefix="odebias-"))
    return private


@functools.cache
def _lock() -> FileLock:
    return FileLock(cache_folder() / "lock")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lock.cache_clear)  # a file lock cannot be used across a fork


@contextmanager
def _configured(name: str, value: Any) -> Iterator[None]:
    """Change one of Numba's settings for our functions, and leave the user's own alone."""
    theirs = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, theirs)


@contextmanager
def _exclusive_cache() -> Iterator[None]:
    """Jobs that start together take turns: the first compiles, and the others load its work."""
    # Loops over a handful of states lose more by setting vector instructions up than they gain.
    with global_compiler_lock, _lock(), _configured("LOOP_VECTORIZE", 0):
        yield


def _jit(function: Function, **options: Any) -> Function:
    with _configured("CACHE_DIR", str(cache_folder())):  # Numba fixes it when a function is decorated
        dispatcher: Any = numba.njit(function, **_OPTIONS, **options)
    dispatcher.compile = _exclusive_cache()(dispatcher.compile)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a small function of the innermost loop into its callers."""
    return _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls too. Other threads run meanwhile."""
    return _jit(function, nogil=True, no_cfunc_wrapper=True)
