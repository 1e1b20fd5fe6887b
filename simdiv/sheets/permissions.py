"""Who may use a file, and giving a new file the permissions of its inputs or its forerunner."""

import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from attrs import evolve, frozen

_ACCESS_LIST = "system.posix_acl_access"
"""The attribute in which Linux keeps what `setfacl` grants."""


@frozen(kw_only=True)
class Permissions:
    """A file's mode, such as 0o600, its owner and its group, and any access control list."""

    mode: int
    owner: int
    group: int
    access_list: bytes | None

    @classmethod
    def of(cls, path: Path) -> "Permissions | None":
        """None if there is no such file, and on Windows, where a new file follows its folder."""
        if os.name == "nt":
            return None
        try:
            status = path.stat()
        except OSError:
            return None
        if not stat.S_ISREG(status.st_mode):
            return None
        return cls(
            mode=status.st_mode & 0o777,
            owner=status.st_uid,
            group=status.st_gid,
            access_list=_access_list_of(path),
        )

    def give_to(self, path: Path) -> None:
        """Give them to a file that only its owner can read so far.

        The system may refuse any step, as a memory stick does. The file is then the more private.
        """
        with suppress(OSError):  # allowed only to a member of the group
            os.chown(path, -1, self.group)
        has_group = path.stat().st_gid == self.group
        kept = self if has_group else self._for_another_group()
        with suppress(OSError):
            _set_access_list(path, kept.access_list)
            path.chmod(kept.mode)
        with suppress(OSError):  # allowed only to root
            os.chown(path, self.owner, -1)

    def _for_another_group(self) -> "Permissions":
        """Nobody may gain by a change of group, so it gets only what everyone had already."""
        of_owner = self.mode & stat.S_IRWXU
        if self.access_list:
            return evolve(self, mode=of_owner, access_list=None)
        of_group = (self.mode & stat.S_IRWXG) >> 3
        of_others = self.mode & stat.S_IRWXO
        of_everyone = of_group & of_others
        return evolve(self, mode=of_owner | (of_everyone << 3) | of_everyone)


def create_as_private_as(inputs: Iterable[Path], path: Path) -> None:
    """Create an empty file with the usual permissions, less those of anyone an input shuts out."""
    of_inputs = [each for each in map(Permissions.of, inputs) if each]
    path.touch(mode=_for_readers_of_all(of_inputs), exist_ok=False)
    status = path.stat()
    if others := [each for each in of_inputs if each.group != status.st_gid or each.access_list]:
        with suppress(OSError):  # as on a memory stick
            path.chmod(status.st_mode & _for_readers_of_all(p._for_another_group() for p in others))


def _for_readers_of_all(permissions: Iterable[Permissions]) -> int:
    mode = 0o666
    for each in permissions:
        if not each.mode & stat.S_IRGRP:
            mode &= ~stat.S_IRWXG
        if not each.mode & stat.S_IROTH:
            mode &= ~stat.S_IRWXO
    return mode


def _access_list_of(path: Path) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):  # it has none
            return os.getxattr(path, _ACCESS_LIST)
    return None


def _set_access_list(path: Path, access_list: bytes | None) -> None:
    if sys.platform == "linux":
        if access_list:
            os.setxattr(path, _ACCESS_LIST, access_list)
        elif _access_list_of(path):  # a new file inherits its folder's
            os.removexattr(path, _ACCESS_LIST)
