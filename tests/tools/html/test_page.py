from tools.html.figures import literal, new_figure, svg
from tools.html.page import render_page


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
