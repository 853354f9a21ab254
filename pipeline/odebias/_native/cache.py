"""The folder that keeps machine code between runs."""

import functools
import getpass
import os
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import platformdirs

announcers: list[Callable[[], AbstractContextManager]] = []  # each is entered while code is compiled for it


@functools.cache
def cache_folder() -> Path:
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
