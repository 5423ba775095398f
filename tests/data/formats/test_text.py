import subprocess
import sys

import pytest

from mabi_dist import InputError
from mabi_dist.data.formats.text import decode

TEXT = "name: Café €5\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised_with_or_without_a_mark(mark, encoding):
    assert decode((mark + TEXT).encode(encoding), "f") == TEXT


def test_other_text_is_windows_1252():
    assert decode(TEXT.encode("cp1252"), "f") == TEXT


def test_undecodable_text_names_its_line():
    with pytest.raises(InputError, match=r"f\.csv, line 2: .*Save it as UTF-8"):
        decode(b"a\nb\x81\n", "f.csv")


def test_decoding_needs_no_polars():
    code = "import sys, mabi_dist.data.formats.text; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
