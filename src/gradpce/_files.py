"""Write a file so that readers see all of it or none of it, and let writers take turns."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds.

    The temporary name is hidden and ends in `.tmp`, so no search for results picks it up.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        yield temporary
        # Without the flush, a power cut can leave the new name on an empty file.
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def locked(path: Path) -> Iterator[int]:
    """Hold the lock that the file `path` stands for, and yield its descriptor.

    The kernel frees it when its last holder is killed. Some cluster file systems have no locks;
    there, two jobs that want the same result at once may both compute it.
    """
    import fcntl  # Windows has none, and only campaigns lock.

    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield lock.fileno()
