"""What holds for every command."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core
from samples import SHORTLIST, TOML, example_pool, write

import simdiv
from simdiv.cli import main, terminal

SHEET = "pool.csv --seats 6 --by type --score score --target a=5/12,b=1/4,c=1/4,d=1/12"


@pytest.fixture(autouse=True)
def files(isolated):
    example_pool().to_csv("pool.csv", index=False)
    write("e.toml", TOML)


def test_help_imports_no_heavy_library():
    code = "import sys, simdiv.cli as c; c.main(['--help']); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "typer" in modules
    assert not {"numpy", "pandas", "pyarrow"} & set(modules)


def test_every_exported_name_exists():
    assert all(getattr(simdiv, name).__doc__ for name in simdiv.__all__)


@pytest.mark.parametrize(
    "command",
    [
        *[
            "run none.toml",
            "run pool.csv",
            "run .",
            "run e.toml --workers 0",
            "run e.toml --out pool.csv",
        ],
        *[
            "run e.toml --plugin none.py",
            "report .",
            "replay .",
            "check merit --require nice",
            "check x",
        ],
        *[
            f"select {SHEET} --out pool.csv",
            f"select {SHEET} --out x.doc",
            f"select {SHEET} --rank score",
        ],
        *[
            f"select {SHEET} --option x",
            f"select {SHEET} --encoding x",
            f"select {SHEET} --decimal x",
        ],
        *[
            f"select {SHEET} --delimiter xx",
            f"select {SHEET} --header-row 99",
            f"tradeoff {SHEET} --plot x.doc",
        ],
        *["compare 1,x 1,1 --target uniform", "compare 1,1 1,2 --target pool", "select"],
        *[
            "frontier --available a=1,a=2 --seats 1 --target pool",
            "frontier --available a=1,2 --seats 1 --target pool",
        ],
    ],
)
def test_bad_input_exits_2_with_a_message_and_writes_nothing(cli, command):
    status, out, err = cli(command)
    assert (status, out) == (2, "")
    assert "rror: " in err
    assert sorted(path.name for path in Path().iterdir()) == ["e.toml", "pool.csv"]


@pytest.mark.parametrize("twice", ["--policy merit --policy=lottery", "--target uniform"])
def test_a_flag_given_twice_earns_a_note(twice, cli):
    write("a.csv", "t,u,s\na,b,1\n")
    status, _, told = cli(f"select a.csv --seats 1 --by t --by u --score s --target pool {twice}")
    assert (status, told.count("only the last counts")) == (0, 1)
    assert f"{twice.split()[0]} is given 2 times" in told


@pytest.mark.filterwarnings("always::FutureWarning")
def test_another_librarys_warning_is_no_note(cli):
    write("old.py", f"import warnings\nwarnings.warn('going away', FutureWarning)\n{SHORTLIST}")
    err = cli("list --plugin old.py").err
    assert "FutureWarning: going away" in err and "note:" not in err


def test_on_windows_a_pattern_is_left_as_it_was_typed(monkeypatch, capsys):
    write("a.csv", "id,Choice 1\nIda,Oak\n")
    write("Choice of schools.csv", "institution,seats\nOak,1\n")
    words = ["match", "a.csv", "Choice of schools.csv", "--id", "id", "--choices", "Choice *"]
    monkeypatch.setattr(sys, "argv", ["simdiv", *words])
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert main() == 0, capsys.readouterr().err


def test_on_windows_a_closed_pipe_is_einval(monkeypatch):
    def closed(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(terminal, "sys", SimpleNamespace(platform="win32", stdout=sys.stdout))
    monkeypatch.setattr(terminal, "print", closed, raising=False)
    with pytest.raises(BrokenPipeError):
        terminal.print_result("a line")
