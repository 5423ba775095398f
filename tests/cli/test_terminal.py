import re
import sys

import polars as pl
import pytest
from typer.testing import CliRunner

from mabi_dist.cli.app import app
from mabi_dist.cli.tables import print_frame


def test_help_groups_every_command_and_names_no_python_type():
    def shown(*command):
        return CliRunner().invoke(app, [*command, "--help"], env={"NO_COLOR": "1"}).output

    assert re.search("Start.*init.*Choose a design.*power.*Read the results.*report", shown(), re.S)
    assert "Commands" not in shown()
    for command in ([], ["report"], ["live", "observe"]):
        assert not re.search(r"bool|list\[", shown(*command))


@pytest.mark.parametrize("terminal", [True, False])
def test_a_wide_table_is_folded_only_for_a_terminal(terminal, monkeypatch, capsys):
    names = [
        name + end for name in ("mean", "q95", "cvar95", "power") for end in ("", "_lo", "_hi")
    ]
    frame = pl.DataFrame({"scenario": "東京 north", "policy": ["a", "b"]})
    frame = frame.with_columns(**{name: pl.lit(1000.25 + i) for i, name in enumerate(names)})
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    print_frame(frame)
    parts = [part.splitlines() for part in capsys.readouterr().out.split("\n\n")]
    assert len(parts) == (2 if terminal else 1)
    assert [name for header, *_ in parts for name in header.split()[2:]] == names
    for header, first, _ in parts:
        assert (len(header) <= 80) == terminal and header.endswith("_hi")
        assert first.split()[:4] == ["東京", "north", "a", f"{frame[header.split()[2]][0]}"]
