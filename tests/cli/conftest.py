import sys

import pytest

from elliptic_sfs.cli.app import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `elliptic-sfs` in `tmp_path`, and gives its status, output and errors."""

    def command(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["elliptic-sfs", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return command
