"""An output lets nobody read what they could not read before."""

import errno
import os
import struct
from pathlib import Path

import pytest
from samples import write

from simdiv.sheets.files import output

SHEET = "in.csv --seats 1 --by type --score score --target uniform"
NOBODY = 65534


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode_of(path):
    return Path(path).stat().st_mode & 0o777


def write_over(path):
    with output(Path(path), overwrite=True) as draft:
        draft.write_text("new")
    assert Path(path).read_text() == "new"


def file_of_another_group(mode):
    groups = [NOBODY] if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not groups:
        pytest.skip("this user is in one group only")
    path = write("out.csv", "old")
    os.chown(path, -1, min(groups))
    path.chmod(mode)
    return path


def refuse(*_):
    raise PermissionError(errno.EPERM, os.strerror(errno.EPERM))


@pytest.mark.parametrize(
    "command",
    [
        *(f"select {SHEET} --out out.{end}" for end in ("csv", "tsv", "xlsx", "parquet", "html")),
        f"tradeoff {SHEET} --out out.csv",
        f"tradeoff {SHEET} --plot out.png",
    ],
)
def test_a_private_file_stays_private(command, cli):
    write("in.csv", "type,score\na,1\nb,2\n")
    path = write(command.split()[-1], "old")
    path.chmod(0o600)
    assert cli(command, "--overwrite").status == 0
    assert path.read_bytes() != b"old"
    assert mode_of(path) == 0o600


@pytest.mark.parametrize("mode", [0o400, 0o640, 0o666])
def test_any_mode_is_kept_and_the_draft_is_private_meanwhile(mode):
    path = write("out.csv", "old")
    path.chmod(mode)
    with output(path, overwrite=True) as draft:
        assert mode_of(draft) == 0o600
    assert mode_of(path) == mode


def test_a_new_file_follows_the_umask(cli):
    os.umask(0o027)
    assert cli("init").status == 0
    assert mode_of("experiment.toml") == 0o640


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "html"])
@pytest.mark.parametrize(
    ("sheet", "target", "expected"),
    [(0o600, 0o644, 0o600), (0o644, 0o640, 0o640), (0o444, 0o666, 0o644), (0o604, 0o640, 0o600)],
)
def test_a_new_output_is_as_private_as_the_most_private_input(sheet, target, expected, suffix, cli):
    write("in.csv", "type,score\na,1\nb,2\n").chmod(sheet)
    write("shares.csv", "type,weight\na,1\nb,2\n").chmod(target)
    assert cli(f"select {SHEET.replace('uniform', 'shares.csv')} --out out.{suffix}").status == 0
    assert mode_of(f"out.{suffix}") == expected


def test_an_input_that_is_for_another_group_or_a_named_user_gives_a_private_output():
    of_a_group = file_of_another_group(0o640)
    let_nobody_read(with_a_list := write("in.csv", "old"), "system.posix_acl_access")
    for number, source in enumerate([of_a_group, with_a_list]):
        with output(Path(f"{number}.csv"), source) as draft:
            assert mode_of(draft) == 0o600


def test_a_link_to_a_private_file_gives_a_private_file():
    write("private.csv", "old").chmod(0o600)
    Path("link.csv").symlink_to("private.csv")
    write_over("link.csv")
    assert mode_of("link.csv") == 0o600


def test_the_group_is_kept():
    path = file_of_another_group(0o640)
    group = path.stat().st_gid
    write_over(path)
    assert (path.stat().st_gid, mode_of(path)) == (group, 0o640)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_root_keeps_the_owner():
    os.chown(write("out.csv", "old"), NOBODY, -1)
    write_over("out.csv")
    assert Path("out.csv").stat().st_uid == NOBODY


@pytest.mark.parametrize("before", [0o640, 0o664, 0o604])
def test_if_the_group_cannot_be_kept_only_the_owner_has_the_file(before, monkeypatch):
    path = file_of_another_group(before)
    monkeypatch.setattr(os, "chown", refuse)
    write_over(path)
    assert mode_of(path) == 0o600


def test_a_file_system_without_modes_can_still_be_written_to(monkeypatch):
    write("out.csv", "old")
    monkeypatch.setattr(os, "chown", refuse)
    monkeypatch.setattr(Path, "chmod", refuse)
    write_over("out.csv")


def let_nobody_read(path, attribute):
    """As `setfacl -m u:nobody:r` on mode 600, in the form of Linux's posix_acl_xattr.h."""
    entries = [(1, 6, -1), (2, 4, NOBODY), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    access_list = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *each) for each in entries)
    try:
        os.setxattr(path, attribute, access_list)
    except (AttributeError, OSError):
        pytest.skip("there are no access control lists here")
    return access_list


def test_an_access_control_list_is_kept():
    access_list = let_nobody_read(write("out.csv", "old"), "system.posix_acl_access")
    write_over("out.csv")
    assert os.getxattr("out.csv", "system.posix_acl_access") == access_list


def test_if_an_access_control_list_cannot_be_kept_only_the_owner_has_the_file(monkeypatch):
    let_nobody_read(write("out.csv", "old"), "system.posix_acl_access")
    monkeypatch.setattr(os, "setxattr", refuse)
    write_over("out.csv")
    assert mode_of("out.csv") == 0o600


def test_the_folders_access_control_list_is_not_added():
    write("out.csv", "old").chmod(0o640)
    let_nobody_read(".", "system.posix_acl_default")
    write_over("out.csv")
    assert "system.posix_acl_access" not in os.listxattr("out.csv")
    assert mode_of("out.csv") == 0o640
