import pytest

from calib.cli.output import print_blocks
from calib.files.page import render_page
from calib.files.sections import Fields, Items, Section, Swatches, Table, Text
from calib.files.shell import command_line

NAME = "<b>x</b> [red]"
BLOCKS = [
    Section("Pass", [f"First {NAME}", Items("Next", [f"Run `{NAME}`"])], "pass"),
    Section("Empty", [None, "", Table("No rows", ["a"], []), Items("No items", [])]),
    Section("Figures", [Table(NAME, [NAME], [[NAME]]), Fields([(NAME, [NAME])]), Text(NAME, "small")]),
    Section("Detail", [Swatches([(NAME, NAME, ["#102030"])])], detail=True),
]


def test_a_page_escapes_every_name_and_leaves_out_what_is_empty():
    page = render_page(NAME, BLOCKS, simulated=True)
    assert ("<b>" in page, page.count("&lt;b&gt;x")) == (False, 11)
    assert [word for word in ("Empty", "No rows", "Detail", "SIMULATED") if word in page] == ["Detail", "SIMULATED"]


def test_a_terminal_ends_with_the_verdict_and_leaves_out_details(capsys):
    print_blocks(BLOCKS)
    out = capsys.readouterr().out
    assert (out.count(NAME), "Empty" in out, "Detail" in out) == (8, False, False)
    assert out.index("Figures") < out.index("PASS: First")


@pytest.mark.parametrize(
    ("windows", "line"), [(False, r"calib 'my file#a' 'C:\a b\' 1:2"), (True, r'calib "my file#a" "C:\a b\\" 1:2')]
)
def test_a_suggested_command_is_quoted_for_its_shell(windows, line):
    assert command_line("calib", "my file#a", "C:\\a b\\", "1:2", windows=windows) == line
