"""Writing a file so that it is either whole or untouched."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

FileName = str | os.PathLike[str]


def write_file(path: FileName, content: bytes, *, force: bool) -> None:
    """Write atomically. An existing file is replaced only with `force`, and survives a failure."""
    write_files({os.fspath(path): content}, force=force)


def write_files(contents: Mapping[str, bytes], *, force: bool) -> None:
    """No file takes its place until all are on the disk, so a disk that fills up changes none of them."""
    drafts: list[tuple[str, str, str]] = []
    try:
        for name, content in contents.items():
            with _explained(name):
                target = _target(name, force)
                draft = os.path.join(os.path.dirname(target), f".splitplot-{os.urandom(8).hex()}.tmp")
                drafts.append((name, draft, target))
                with open(draft, "xb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        for name, draft, target in drafts:
            with _explained(name):
                (_replace if force else _create)(draft, target)
    finally:
        for _, draft, _ in drafts:
            with contextlib.suppress(OSError):
                os.unlink(draft)


def check_writable(path: FileName, *, force: bool, sources: Sequence[str] = ()) -> None:
    """Refuses what `write_file` would, so that several files can be written together or not at all.

    The `sources` are the books that the content continues, which even `force` does not replace.
    """
    if any(is_same_file(os.fspath(path), source) for source in sources):
        raise SplitplotError(f"'{os.fspath(path)}' is the old field book, which is never altered. Use another name.")
    with _explained(os.fspath(path)):
        folder = os.path.dirname(_target(os.fspath(path), force))
        os.stat(folder)
        if not os.access(folder, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def is_same_file(one: str, other: str) -> bool:
    """Neither need exist yet."""
    one, other = (os.path.normcase(os.path.realpath(os.path.expanduser(path))) for path in (one, other))
    return one == other or (os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other))


def _target(name: str, force: bool) -> str:
    # Resolved, so that a link keeps pointing at the file and is not itself replaced.
    target = os.path.realpath(os.path.expanduser(name))
    if os.path.isdir(target) or name.endswith(("/", os.sep)):
        raise SplitplotError(f"'{name}' is a folder. Give the name of a file.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise SplitplotError(f"'{name}' is not an ordinary file. Give the name of a file.")
    if os.path.exists(target) and not force:
        raise FileExistsError
    return target


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise SplitplotError(f"'{name}' already exists. Give {flag('force', True)} to replace it.") from None
    except FileNotFoundError:
        raise SplitplotError(f"The folder of '{name}' does not exist. Create it, or choose another.") from None
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "Free some space on the disk" if is_full else "Close it if it is open in another program"
        raise SplitplotError(
            f"'{name}' cannot be written ({error.strerror or error}). {cure}, or choose another place."
        ) from None


def _replace(draft: str, target: str) -> None:
    with contextlib.suppress(OSError):
        os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
    os.replace(draft, target)


def _create(draft: str, target: str) -> None:
    """Unlike a rename, a link fails if the file has appeared in the meantime."""
    try:
        os.link(draft, target)
    except FileExistsError:
        raise
    except OSError:
        # Memory sticks and some network drives have no links.
        os.replace(draft, target)


def ending_of(path: FileName, known: Sequence[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise SplitplotError(f"Give the name of a file, such as 'trial.{known[0]}', not {path!r}.")
    ending = PurePath(path).suffix.lower().lstrip(".")
    if ending not in known:
        raise SplitplotError(f"'{os.fspath(path)}' must end in {listing((f'.{each}' for each in known), 'or')}.")
    return ending
