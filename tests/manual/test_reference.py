"""Every key, flag and column that the code declares is in the reference."""

import re
from dataclasses import fields

import pytest
import typer

import mabi_dist
from mabi_dist.cli.app import app
from mabi_dist.columns import RUN_COLUMNS
from mabi_dist.data.sources import HistorySource, LinksSource, UnitsSource
from mabi_dist.model.designs import DESIGNS
from mabi_dist.model.designs.presets import PRESETS
from mabi_dist.model.families import FAMILIES
from mabi_dist.model.interference import KINDS
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.spec import loader, policies, ranges
from mabi_dist.spec.fields import fields_by_key
from mabi_dist.spec.precision import Precision
from mabi_dist.tuning import block
from tests.manual.pages import ROOT

REFERENCE = ROOT / "docs/reference"


def read(page, heading=None):
    text = (REFERENCE / page).read_text()
    return text if heading is None else text.partition(f"\n## {heading}\n")[2].split("\n## ")[0]


def absent(names, text):
    """The names that are in no span of code. An example does not count as an explanation."""
    prose = re.sub(r"^```.*?^```$", "", text, flags=re.MULTILINE | re.DOTALL)
    words = re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", prose)))
    assert names
    return set(names) - set(words)


def keys_of(classes):
    return [key for each in classes for key in fields_by_key(each)]


def commands(group, path):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            yield pytest.param(f"{path} {name}", command, id=f"{path} {name}")


def test_every_key_of_a_spec():
    names = [*loader._KEYS, *ranges._KEYS, *(field.name for field in fields(Precision))]
    assert absent(names, read("spec.md")) == set()
    assert absent(block._KEYS, read("tuning.md", "The `tune` block")) == set()


def test_every_key_and_choice_of_a_policy():
    choices = [choice for key in POLICY_KEYS.values() for choice in key.choices or ()]
    names = [*policies.GENERAL_KEYS, *policies.PRESET_KEYS, *choices, *DESIGNS, *PRESETS]
    assert absent(names, read("spec.md", "Policies")) == set()


def test_every_family_and_interference_with_its_keys():
    names = [*FAMILIES, *KINDS, *keys_of([*FAMILIES.values(), *KINDS.values()])]
    assert absent(names, read("spec.md", "Scenarios") + read("data.md", "The scenario")) == set()


@pytest.mark.parametrize(
    ("heading", "source"),
    [("`units`", UnitsSource), ("`links`", LinksSource), ("`history`", HistorySource)],
)
def test_every_key_of_a_file(heading, source):
    names = [field.alias or name for name, field in source.model_fields.items()]
    assert absent(names, read("data.md", heading) + read("data.md", "Files")) == set()


@pytest.mark.parametrize(("name", "command"), [*commands(typer.main.get_command(app), "mabi")])
def test_every_command_with_its_flags(name, command):
    page = "live.md" if name.startswith("mabi live") else "commands.md"
    text = read(page, f"`{name}`")
    assert text
    if "(#flags-for-computing)" in text:
        text += read(page, "Flags for computing")
    if name == "mabi report":
        text += read("report.md")
    # A switch may be listed in either form, as `--replay` is under `--no-replay`.
    spellings = [[*each.opts, *each.secondary_opts] for each in command.params]
    flags = [forms for forms in spellings if forms[0].startswith("-")]
    assert [f for f in flags if not any(re.search(rf"{form}(?![\w-])", text) for form in f)] == []


def test_every_column_of_the_tables(tmp_path):
    scenario = {"family": "switch", "N": 16, "T": 4}
    spec = {"seeds": 2, "verdict": True, "scenarios": [scenario]}
    mabi_dist.run(spec | {"policies": [{"design": "switchback"}]}, tmp_path)
    names = {column.name for column in RUN_COLUMNS}
    for table in ("runs", "quantiles", "summary"):
        names.update(mabi_dist.query(tmp_path, f"SELECT * FROM {table}").columns)
    # The page says once that a statistic has these two ends, and that parameters are columns.
    stems = {name: re.sub(r"_(lo|hi)$", "", name) for name in names}
    names = {stem if stem in names else name for name, stem in stems.items()}
    names -= {*POLICY_KEYS, *keys_of([FAMILIES["switch"]])}
    assert absent(names, read("store.md", "Tables")) == set()
