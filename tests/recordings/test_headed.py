import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci.errors import InputError
from bci.recordings.tables.headed import possible_headings

NOTES = st.text(alphabet='a1 ,;"#\n', max_size=8)


def rows_of(path, content, delimiter=","):
    path.write_text(content)
    heading = next(
        own
        for own in possible_headings(path)
        if own.delimiter == delimiter and own.cells[0] == "number"
    )
    return list(heading.rows())


@given(st.lists(st.tuples(NOTES, NOTES), max_size=5), st.sampled_from(",;\t"))
def test_whatever_notes_a_spreadsheet_saves_every_row_is_read(tmp_path_factory, notes, delimiter):
    rows, saved = [[str(at), *pair] for at, pair in enumerate(notes)], io.StringIO()
    writer = csv.writer(saved, delimiter=delimiter, lineterminator="\n")
    writer.writerows([["A title"], ["number", "note", "more"], *rows])
    read = rows_of(tmp_path_factory.getbasetemp() / "notes.csv", saved.getvalue(), delimiter)
    expected = [[cell.replace("\n", " ").strip() for cell in row] for row in rows]
    assert [cells for _, cells in read] == expected


def test_rows_keep_their_line_numbers_past_breaks_comments_and_a_repeated_heading(tmp_path):
    content = 'number,note\n1,"a\n\n# b"\n# c\nnumber,note\n2,d\n3,"cut of\n\n'
    assert rows_of(tmp_path / "t.csv", content) == [
        (2, ["1", "a  # b"]),
        (7, ["2", "d"]),
        (8, ["3", "cut of"]),
    ]


@pytest.mark.parametrize(
    "below",
    ["2,b\n", '2,"b"\n', '2,"b\n', '2,5" wide\n', "2,b\n" * 40_000 + '3,c"\n'],
    ids=["no quote", "a quoted cell", "another stray", "inches", "far away"],
)
def test_a_stray_quote_swallows_no_row(tmp_path, below):
    with pytest.raises(InputError, match="the quote in line 2 is never closed"):
        rows_of(tmp_path / "t.csv", f'number,note\n1,"a\n{below}')
