import pytest

from tools.errors import UsageError
from tools.html.figures import literal, new_figure, svg
from tools.html.page import render_page, write_page


def chart(label):
    figure, (axes,) = new_figure()
    axes.plot([0, 1], label=literal(label))
    axes.legend()
    return svg(figure, label)


def test_a_chart_is_the_same_every_time():
    assert chart("volts") == chart("volts")


def test_a_name_in_a_chart_stays_text():
    drawing = chart('_$\\frac$ <script>"机器人')
    assert "_$\\frac$ &lt;script&gt;" in drawing
    assert "<script>" not in drawing


def test_a_title_stays_text():
    assert "<h1>&lt;b&gt;</h1>" in render_page("tools.html", "page.html", title="<b>")


def test_a_page_replaces_the_old_one_and_leaves_no_draft(tmp_path):
    for html in ("old", "new"):
        write_page(tmp_path / "page.html", html)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("name", ["absent/page.html", "."])
def test_a_path_that_cannot_be_written_is_named(tmp_path, name):
    with pytest.raises(UsageError, match="cannot be written"):
        write_page(tmp_path / name, "")
