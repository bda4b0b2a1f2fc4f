import pytest

from tools.errors import UsageError
from tools.outputs import write_output


def test_a_file_replaces_the_old_one_and_leaves_no_draft(tmp_path):
    for text in ("old", "new"):
        write_output(tmp_path / "page.html", text)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("name", ["absent/page.html", "."])
def test_a_path_that_cannot_be_written_is_named(tmp_path, name):
    with pytest.raises(UsageError, match="cannot be written"):
        write_output(tmp_path / name, "")
