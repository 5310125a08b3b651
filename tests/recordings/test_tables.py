import numpy as np
import pytest

from bci.errors import InputError
from bci.recordings.reader import read_recording
from bci.settings.file import FileSettings
from tests.support.files import events, gaps

CLEAN = """time (s),C3 (µV),C4 (µV),label
0.000,1.5,-20.25,rest
0.004,2.5,1021.5,rest
0.008,-3,22.75,close
0.012,4.5,23.5,close
0.016,5.5,24.5,close
"""
SAMPLES = [[1.5, -20.25], [2.5, 1021.5], [-3, 22.75], [4.5, 23.5], [5.5, 24.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Größe\n" + CLEAN).encode("cp1252"),
    "semicolons": GERMAN,
    "thousands": GERMAN.replace("1021", "1.021"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "".join(f'"{x}"\n' for x in GERMAN.replace(";", '","').splitlines()),
    "excel's hint": "sep=;\n" + GERMAN,
    "titles": "Session 3, left arm\n2024\nBy:,Ann,,\n\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN + "# the end\n",
    "commented headings": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "capitals": CLEAN.replace("time (s)", "TIME (S)").replace("label", "LABEL"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "padding": CLEAN.replace(",", " ,\xa0"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "minus signs": CLEAN.replace("-", "\u2212"),
    "row of units": "time,C3,C4,label\ns,uV,uV,\n" + CLEAN.partition("\n")[2],
    "row of dashes": CLEAN.replace("label\n", "label\n-,-,-,-\n"),
    "wide characters": CLEAN.replace("(", "\uff08").replace(")", "\uff09"),
    "spaces": CLEAN.replace(" (µV)", "_uV").replace(" (s)", "_s").replace(",", "   "),
    "row numbers": "".join(f"{n - 1 if n else ''},{x}\n" for n, x in enumerate(CLEAN.splitlines())),
    "line breaks in cells": CLEAN.replace("C3 (µV)", '"C3\n(µV)"').replace("rest", '"rest\r\n"'),
    "a quote in a comment": '# by,"Ann\n' + CLEAN,
    "repeated headings": CLEAN.replace("0.008", CLEAN.splitlines()[0] + "\n0.008"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, FileSettings(**settings))

    return read


def lines(*columns, heading="", delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return heading + "\n" + "\n".join(rows) + "\n"


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, how):
    recording = read(SAVED[how])
    (signal,) = recording.signals
    assert (signal.layout.names, signal.layout.rate) == (["C3", "C4"], 250)
    assert {
        (c.kind, c.unit.replace("μ", "u").replace("µ", "u")) for c in signal.layout.channels
    } == {("eeg", "uV")}
    assert signal.read().tolist() == SAMPLES
    assert events(recording) == [(0, "rest"), (0.008, "close")]
    assert [event.duration for event in recording.events] == pytest.approx([0.008, 0.012])


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("a,b\n1,2\n3,4\n", {}, "does not say its rate.*file.rate.*--rate"),
        ("1\t2\t3\n4\t5\t7\n", {}, "--board"),
        ("time,a\n0,1\n4,1\n8,1\n", {}, "no stated unit.*--time-unit"),
        ("time,a\n0,1\n4,1\n8,1\n", {"rate": 10}, "10 Hz in no unit"),
        ("a,label\n1,öffnen\n".encode("cp1252"), {"rate": 1}, "code page.*--encoding"),
        ("emg\n1,5\n2,25\n", {"rate": 1}, "'1,5' is two numbers, or one.*--decimal"),
        ("a\tb\n999\t1\n1,234\t2\n", {"rate": 1}, "decimals or thousands.*--decimal"),
        ("a;b\n1,5;2\n2,5;3\n3.5;4\n", {"rate": 1}, "line 4, column a: '3.5'.*--decimal"),
        ("a,b\n1,2\n3,oops\n5,6\n", {"rate": 1}, "line 3, column b: 'oops' is no number"),
        ("a,b\n1,oops\n3,4\n5,6\n", {"rate": 1}, "line 2, column b: 'oops' is no number"),
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", {"rate": 1}, "line 3: 2 cells, where the table has 3"),
        ("a,b\n1,2\n4,5,6\n7,8\n", {"rate": 1}, "line 3: 3 cells"),
        ("t,a\n0,1\n,2\n0.002,3\n", {}, "line 3, column t: '' is no time"),
        ("a,b\n1,2\n", {"rate": 1, "label_column": "c"}, "no column 'c'.*one of a, b"),
        ("a,b\n", {"rate": 1}, "no table of numbers"),
        ("1," * 1024 + "1\n", {"rate": 1}, "1025 channels"),
        ("1," * 5000 + "1\n", {"rate": 1}, "5001 columns"),
        ("1," * 100_000, {"rate": 1}, "one sample on each line"),
        ("time_s,a\n0,1\n0.00001,2\n", {}, "50000 Hz"),
        ("1\t2\t4\n", {"board": "cyton"}, "3 columns, but the board cyton writes 24"),
        ("1\t2\t4\n", {"board": "cytn"}, "no board 'cytn'; try cyton"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(content, **settings)


@pytest.mark.parametrize(
    ("content", "settings", "names", "samples"),
    [
        ("emg\n1,5\n2,25\n", {"decimal": ","}, ["emg"], [[1.5], [2.25]]),
        ("1,5\n2,25\n", {"decimal": "."}, ["1", "2"], [[1, 5], [2, 25]]),
        ("5\n6\n", {}, ["1"], [[5], [6]]),
        ("a\tb\n999\t1\n1,234\t2\n", {"decimal": "."}, ["a", "b"], [[999, 1], [1234, 2]]),
        ("рука\n1\n".encode("cp1251"), {"encoding": "cp1251"}, ["рука"], [[1]]),
        ("0,1,2\n.5,.5,.5\n", {}, ["0", "1", "2"], [[0.5] * 3]),
        ("a,b,c\n1,2,3\n", {"skip_columns": ("A", 3)}, ["b"], [[2]]),
        ("a;b\n" + "0;0\n" * 400 + "0,5;1\n", {}, ["a", "b"], [[0, 0]] * 400 + [[0.5, 1]]),
    ],
    ids=lambda value: str(value)[:24],
)
def test_plain_tables(read, content, settings, names, samples):
    (signal,) = read(content, rate=200, **settings).signals
    assert (signal.layout.names, signal.read().tolist()) == (names, samples)


def test_no_unit_or_kind_is_made_up(read):
    def described(**settings):
        (signal,) = read("a,EMG 2\n1,2\n", rate=1, **settings).signals
        return [(channel.kind, channel.unit) for channel in signal.layout.channels]

    assert described() == [("misc", ""), ("emg", "")]
    assert described(kind="emg", unit="mV") == [("emg", "mV")] * 2


def test_missing_values_and_a_cut_off_line_are_reported(read):
    recording = read("a,b,c\n,,1\n1,NA,3\n4,5,6\n7,8,9\n7,8,9\n7,", rate=1)
    assert np.isnan(recording.signals[0].read()).sum(axis=1).tolist() == [2, 1, 0, 0, 0]
    assert recording.warnings == (
        "the last line, 7, is incomplete and is left out",
        "3 values are missing or not finite, the first on line 2",
    )


@pytest.mark.parametrize(
    ("heading", "spell", "settings"),
    [
        ("time", lambda t: f"{t:.3f}", {}),
        ("Time [ms]", lambda t: round(t * 1000), {}),
        ("time", lambda t: round(t * 1000), {"rate": 250}),
        ("timestamp", lambda t: 1_700_000_000_000 + round(t * 1000), {}),
        ("when", lambda t: round(t * 1e6), {"time_column": "When", "time_unit": "us"}),
        ("at", lambda t: f"{'23:59' if t < 5 else '00:00'}:{(55 + t) % 60:06.3f}", {}),
        ("at", lambda t: f"2024-03-01T10:00:{t:06.3f}Z", {}),
    ],
)
def test_times_give_the_rate_and_the_gaps(read, heading, spell, settings):
    kept = np.delete(np.arange(3000), np.s_[1000:1500])
    markers = 3 * (kept == 2000)
    table = lines([spell(n / 250) for n in kept], kept, markers, heading=f"{heading},a,marker")
    recording = read(table, **settings)
    (signal,) = recording.signals
    assert (signal.layout.names, signal.layout.rate, gaps(signal)) == (["a"], 250, [1000])
    assert events(recording) == [(8, "3")]
    assert any("give 250 Hz" in text for text in recording.warnings) == ("rate" not in settings)


def test_a_spreadsheet_error_is_a_missing_value_and_no_comment(read):
    (signal,) = read("a,b,c\n#DIV/0!,1,1\n2,2,2\n#N/A,3,3\n4,4,4\n", rate=1).signals
    np.testing.assert_equal(signal.read()[:, 0], [np.nan, 2, np.nan, 4])


def test_labels_that_differ_only_in_case_are_pointed_out(read):
    recording = read("a,label\n1,Rest\n2,rest\n", rate=1)
    assert "'Rest' and 'rest' count as different" in recording.warnings[0]


def test_a_rate_in_the_title(read):
    assert read("Sampling rate: 1.5 kHz\na,b\n1,2\n").signals[0].layout.rate == 1500


def test_zero_is_a_class_but_no_marker_and_runs_span_batches(read):
    codes = [0.0] * 20_000 + [2.0] * 20_000
    assert events(read(lines(codes, codes, heading="a,class"), rate=100)) == [(0, "0"), (200, "2")]
    assert events(read(lines(codes, codes, heading="a,Trigger"), rate=100)) == [(200, "2")]


def test_a_text_column_is_offered_as_labels(read):
    table = "a,pose\n1,open\n2,close\n"
    assert "--label-column 2" in read(table, rate=1).warnings[0]
    assert events(read(table, rate=1, label_column=2)) == [(0, "open"), (1, "close")]


@pytest.mark.parametrize(("count", "step", "rate"), [(8, 1, 250), (16, 2, 125)])
@pytest.mark.parametrize("n_times", [0, 1, 2])
def test_older_openbci_files_and_their_lost_packets(read, count, step, rate, n_times):
    kept = np.delete(np.arange(2000), [700, 701])
    arrived = (kept // 25 + 1) * 25 / rate
    times = [[f"12:00:{t:06.3f}" for t in arrived], [int(1.6e12 + t * 1000) for t in arrived]]
    table = lines(
        kept * step % 256, *[kept + 0.5] * (count + 3), *times[:n_times], delimiter=", ",
        heading=f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = {rate}.0 Hz",
    )  # fmt: skip
    signal, auxiliary = read(table, kind="emg").signals
    assert (signal.layout.rate, gaps(signal), len(auxiliary.layout.channels)) == (rate, [700], 3)
    assert [(c.kind, c.unit) for c in signal.layout.channels] == [("emg", "uV")] * count


@pytest.mark.parametrize("board", ["ganglion", "GANGLION_BOARD", 1, "1"])
def test_brainflow_by_the_name_or_number_of_its_board(read, board):
    rows = np.zeros((400, 15))
    rows[:, 1], rows[:, 13], rows[100, 14] = 7.5, 1.7e9 + np.arange(400) / 200, 2
    recording = read(lines(*rows.T, delimiter="\t"), board=board)
    assert recording.signals[0].read()[-1].tolist() == [7.5, 0, 0, 0]
    assert (recording.signals[0].layout.rate, events(recording)) == (200, [(0.5, "2")])


def test_mind_monitor(read):
    rows = [f"2024-03-01 10:00:{n / 256:06.3f},0.5,801.5,802,803,804," for n in range(1024)]
    rows.insert(256, "2024-03-01 10:00:01.000,,,,,,/muse/elements/blink")
    heading = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Elements"
    recording = read("\n".join([heading, *rows]))
    layout = recording.signals[0].layout
    assert (layout.names, layout.rate) == (["TP9", "AF7", "AF8", "TP10"], 256)
    assert (recording.signals[0].n_samples, events(recording)) == (
        1024,
        [(1, "/muse/elements/blink")],
    )
