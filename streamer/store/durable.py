"""Changes to files and folders that last through a power cut."""

import errno
import os
from pathlib import Path


def sync(path: Path) -> None:
    """Writes a file's content, or a folder's names, through to the disk."""
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def put_in_place(draft: Path, path: Path) -> None:
    sync(draft)
    os.replace(draft, path)
    sync(path.parent)
