import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config import InputError, text
from config.table import read_table


def read(path, content, piece_bytes=1 << 16, max_bytes=10**6):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_PIECE_BYTES", piece_bytes)
        table = read_table(path, lambda columns: "a" in columns, "a", max_bytes)
    return [(row.line, *row.cells) for row in table.rows]


@given(
    st.lists(st.text('xé🔋,"\n', max_size=6), max_size=6),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    st.integers(4, 40),
)
def test_rows_and_lines_do_not_depend_on_where_a_file_is_cut(
    tmp_path_factory, notes, line_end, encoding, piece_bytes
):
    saved, expected = io.StringIO('A "title\n\na,note,b\n'), []
    saved.seek(0, io.SEEK_END)
    for index, note in enumerate(notes):
        expected.append((saved.getvalue().count("\n") + 1, str(index), note.strip(), "7"))
        csv.writer(saved, lineterminator="\n").writerow([index, note, 7])
    content = (saved.getvalue().replace("\n", line_end) + "\0" * 9).encode(encoding)
    assert read(tmp_path_factory.getbasetemp() / "cut.csv", content, piece_bytes) == expected


@pytest.mark.parametrize("piece_bytes", [5, 1 << 16])
@pytest.mark.parametrize(
    ("content", "line"),
    [
        ('a,b,note\n1,2,\n3,4,"open\n5,6,\n', 3),
        ('a,b,note\n1,2,"\n3,4,"\n5,6,\n', 2),
        ('a,b,note\n1,2,"open\n3,4\n5,6,a pipe of 12"\n', 2),
        ('note,a,b\n",1,2\n",3,4\n', 2),
        ('a;b;note\n1;2;\n\n3;4;"open\n5;6;"closed" here\n', 4),
    ],
)
def test_a_stray_quotation_mark_hides_no_row(tmp_path, content, line, piece_bytes):
    with pytest.raises(InputError, match=f"line {line}: a quotation mark is left open"):
        read(tmp_path / "t.csv", content, piece_bytes)


def test_a_mark_left_open_far_from_the_end(tmp_path):
    with pytest.raises(InputError, match=r"line 3: .*is a quotation mark left open"):
        read(tmp_path / "t.csv", 'a,b\n1,2\n3,"x\n' + "5,6\n" * 50_000)


def test_a_note_may_run_over_lines_and_the_last_row_may_be_cut_short(tmp_path):
    content = 'a,b,note\n1,2,"bring\n2 mops, a bucket, soap"\n3,4,"cut sh'
    assert read(tmp_path / "t.csv", content) == [
        (2, "1", "2", "bring\n2 mops, a bucket, soap"),
        (4, "3", "4", "cut sh"),
    ]


def test_what_is_beyond_a_limit_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="larger than the limit"):
        read(tmp_path / "t.csv", "a,b\n1,2\n", max_bytes=7)
    monkeypatch.setattr(text, "MAX_LINE_LENGTH", 100)
    with pytest.raises(InputError, match="line 3: longer than the limit of 100 characters"):
        read(tmp_path / "t.csv", "a,b\n1,2\n" + "," * 200, piece_bytes=16)
