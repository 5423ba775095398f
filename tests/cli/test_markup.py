"""Markdown and LaTeX tables show what the frame holds, whatever signs its text has."""

import html
import math
import re
import shutil
import subprocess

import polars as pl
import pytest
from markdown_it import MarkdownIt

from mabi_dist import InputError, format_table
from mabi_dist.cli.tables import print_frame

TEXTS = [
    "[a](b) <i>c</i> &amp;",
    "*a* _b_ __c__ d_e ~~f~~",
    r"a|b \| `c` $d$",
    r"\input{a} 5% #1 & ^ a--b",
    "Zürich \\",
]
NUMBERS = pl.DataFrame(
    {
        "policy_id": ["a", "b", "c", "d"],
        "mean": [3.8213, -0.8649, 0.5, None],
        "mean_lo": [3.7, -1.0, -math.inf, None],
        "mean_hi": [3.9449, -0.7, 2.0, None],
        "level": [1e-6, 2.5e20, 0.25, None],
    }
)


def printed(capsys, frame, format):
    print_frame(frame, format)
    return capsys.readouterr().out


def test_markdown_is_rendered_as_the_text_itself(capsys):
    frame = pl.DataFrame({"*name*|": [*TEXTS, "two\nlines"]})
    page = (
        MarkdownIt().enable(["table", "strikethrough"]).render(printed(capsys, frame, "markdown"))
    )
    cells = re.findall(r"<t[hd]>([^<]*)</t[hd]>", page)
    assert [*map(html.unescape, cells)] == ["*name*|", *TEXTS, r"two\nlines"]


def test_an_estimate_shares_a_cell_with_its_interval(capsys):
    assert printed(capsys, NUMBERS, "markdown").splitlines() == [
        "| policy_id |                 mean |   level |",
        "| --------- | -------------------: | ------: |",
        "| a         |    3.82 [3.70, 3.94] |   1e-06 |",
        "| b         | -0.86 [-1.00, -0.70] | 2.5e+20 |",
        "| c         |        0.5 [-inf, 2] |    0.25 |",
        "| d         |                      |         |",
    ]


def test_latex_sets_numbers_as_mathematics(capsys):
    assert printed(capsys, NUMBERS, "latex").splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"policy\_id &                    mean &              level \\",
        r"\midrule",
        r"a          &    $3.82\ [3.70, 3.94]$ &   $1\times10^{-6}$ \\",
        r"b          & $-0.86\ [-1.00, -0.70]$ & $2.5\times10^{20}$ \\",
        r"c          &     $0.5\ [-\infty, 2]$ &             $0.25$ \\",
        r"d          &                         &                    \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_latex_leaves_no_sign_of_a_users_text_active(capsys):
    row = printed(capsys, pl.DataFrame({"name": [r"[*\a{b} 5% #_&$^~ c--d"]}), "latex")
    assert row.splitlines()[4] == (
        r"{[}{*}\textbackslash{}a\{b\} 5\% \#\_\&\$\textasciicircum{}\textasciitilde{} c-{}-d \\"
    )


@pytest.mark.skipif(
    not all(map(shutil.which, ["pdflatex", "pdftotext"])), reason="needs pdflatex and pdftotext"
)
def test_latex_typesets_the_text_itself(capsys, tmp_path):
    table = printed(capsys, pl.DataFrame({"name": TEXTS}), "latex")
    preamble = r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{preamble}\n{table}\\end{{document}}", "utf-8")
    for command in (["pdflatex", "-halt-on-error", "a.tex"], ["pdftotext", "-raw", "a.pdf"]):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    text = (tmp_path / "a.txt").read_text("utf-8")
    for part in ("[a](b) <i>c</i> &amp;", "*a*", r"a|b \|", r"\input{a} 5% #1 &", "a--b"):
        assert part in text


def test_a_column_that_is_chosen_in_python_brings_its_interval():
    lines = format_table(NUMBERS.head(1), "markdown", ["mean", "policy_id"]).splitlines()
    assert lines[::2] == ["|              mean | policy_id |", "| 3.82 [3.70, 3.94] | a         |"]
    with pytest.raises(InputError, match="Did you mean 'mean'"):
        format_table(NUMBERS, "latex", ["maen"])
    with pytest.raises(InputError, match="Did you mean 'latex'"):
        format_table(NUMBERS, "tex")
