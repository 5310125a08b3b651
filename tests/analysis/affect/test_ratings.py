from pathlib import Path

import numpy as np
import pytest

from bci.analysis.affect.ratings import rated_events, ratings_in
from bci.analysis.affect.ratings_table import RatingsTable
from bci.analysis.continuous import raw_from_array
from bci.analysis.people import Person
from bci.errors import InputError
from bci.recordings.recording import Event

FILE = Path("study/sub-1.edf")
EXPECTED = [Event(1.0, "valence=7.5 arousal=3"), Event(8.0, "valence=2")]


def marked(*marks):
    samples = np.random.default_rng(0).normal(size=(2000, 1))
    return raw_from_array(samples, 100, ["Cz"], [Event(*mark) for mark in marks])


@pytest.fixture(scope="module")
def pictures():
    return marked((1, "cat"), (5, "rest"), (8, "dog"))


@pytest.mark.parametrize(
    "label",
    ["valence=7.5 arousal=3", "Arousal: 3, Valence: 7,5", '{"valence": 7.5, "arousal": 3}'],
)
def test_a_marker_is_read_however_it_is_spelt(label):
    assert ratings_in(label) == [7.5, 3]


def test_ratings_that_follow_a_stimulus_are_its_own(pictures):
    marks = (1, "show"), (6, "valence 7.5"), (7, "arousal 3"), (8, "show"), (9, "valence/2")
    assert rated_events(marked(*marks, (12, "show")), ["show"]) == EXPECTED
    with pytest.raises(InputError, match=r"it has cat \(1\), dog \(1\).*--ratings"):
        rated_events(pictures)
    with pytest.raises(InputError, match="outside 1 to 9"):
        ratings_in("valence=-2")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("onset,valence,arousal\n8,2,\n1,7.5,3\n", "utf-8-sig"),
        ("Valence\r\n\r\nOnset (s);Valence;Arousal\r\n1,0;7,5;3\r\n8;2;n/a\r\n", "utf-16"),
        ('note,onset,valence,arousal\n"two\nlines",1,7.5,3\n5" wide,8,2,\n', "utf-8"),
        ('onset,valence,arousal,note\n1,7.5,3,"tired\n"\n8,2,,"fine"\n', "utf-8"),
        ("event\tvalence\tarousal\ncat\t7.5\t3\ndog\t2\tNA\nfox\t1\t1\n", "utf-8"),
        ("file,valence,arousal\nsub-1,7.5,3\nsub-11.edf,1,1\nstudy\\sub-1.edf,2,\n", "utf-8"),
        ("participant_id,onset,valence,arousal\nSUB-1,1,7.5,3\nsub-1,8,2,\nx,1,1,1\n", "utf-8"),
    ],
)
def test_a_table_is_read_however_it_is_saved(text, encoding, pictures, tmp_path):
    (path := tmp_path / "ratings.csv").write_bytes(text.encode(encoding))
    assert RatingsTable(path).events_for(pictures, FILE, "sub-1", ["cat", "dog"]) == EXPECTED


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no column 'valence'"),
        ("onset,valence\n1,10\n", "line 2: the valence is '10'"),
        ("onset,valence\n1,7,5\n", "3 cells under 2"),
        ('onset,valence,note\n1,7,"a\n8,2,b\n', "line 2 is never closed"),
        ("onset,valence\n,7\n", "the onset is ''"),
        ("onset,valence\n8000,7\n", "past its end"),
        ("event,valence\ncat,7\ncat,2\n", "in two ways"),
        ("event,valence\nfox,7\n", r"cat \(1\)"),
        ("valence\n7\n", "--events picks 0"),
        ("file,valence\nother,7\n", r"only for \[other\]"),
    ],
)
def test_a_table_that_is_unclear_is_refused(text, words, pictures, tmp_path):
    (path := tmp_path / "ratings.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        RatingsTable(path).events_for(pictures, FILE, "sub-1", [])


def test_onsets_for_several_files_must_name_their_file(tmp_path):
    (path := tmp_path / "ratings.csv").write_text("person,onset,valence\na,1,7\n")
    with pytest.raises(InputError, match="add a column 'file'"):
        RatingsTable(path).check_owners([Person("a", (FILE, Path("more.edf")))])
