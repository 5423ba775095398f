import pytest

from mabi_dist.text import quoted

SCOTLAND = "🏴" + "".join(chr(0xE0000 + ord(letter)) for letter in "gbsct\x7f")


@pytest.mark.parametrize("name", ["👩\u200d🔬", "می\u200cخواهم", "東京\u3000店", SCOTLAND])
def test_a_name_is_quoted_as_it_was_typed(name):
    assert quoted(name) == f"'{name}'"


@pytest.mark.parametrize("name", ["a\x1b[2J", "a\nb", "a\u202eb", "a\\u200d"])
def test_what_a_terminal_would_obey_stays_escaped(name):
    assert quoted(name) == repr(name)
