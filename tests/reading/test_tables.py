import numpy as np
import pytest

from tierwatch.config.schema import Config
from tierwatch.errors import InputError
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_streams
from tierwatch.times import HOUR, Grid, from_iso

START = int(from_iso("2024-03-15T09:00"))


def read(tmp_path, text, notes=None, **options):
    (tmp_path / "t.csv").write_text(text)
    ((stream, source),) = open_streams(
        [tmp_path / "t.csv"], ReadOptions(**options), Config(), ([] if notes is None else notes).append
    )
    found = source.measure(
        Grid(START, START + 3 * HOUR, HOUR),
        dict.fromkeys(source.numeric_fields(["*"]), "avg"),
        [stream.entity] * bool(stream.entity),
    )
    return stream, {key: np.nan_to_num(values, nan=-1).tolist() for key, values in found.items()}


@pytest.mark.parametrize(
    "text",
    [
        "time,n\n2024-03-15 09:00,1234.5\n2024-03-15 10:00,2\n",
        "Export of 2024\n\ntime;n\n15.03.2024 09:00;1.234,5\n;\n15.03.2024 10:00;2\n",
        'time,n\n3/15/2024 9:00 AM,"1,234.5"\n3/15/2024 10:00 AM,2\n',
        "n\tdate\ttime\n1234.5\t2024-03-15\t09:00\n2\t2024-03-15\t10:00\n",
        f",timestamp,n\n0,{START}000,1234.5\n1,{START + HOUR}000,2\n",
        "Date,n \n45366.375,1234.5\n45366.4166666667,2\n",
        "time,n\n2024-03-15 09:00,1.2345 kB\n2024-03-15 10:00,2 B\n",
        '[{"time": "2024-03-15 09:00", "n ": 1234.5},\n{"time": "2024-03-15 10:00", "n": 2}]',
        '{"ts": "2024-03-15T11:00:00+01:00", "n": 2}\n{"ts": "2024-03-15T09:00:00Z", "n": 1234.5}\n',
    ],
)
def test_one_table_as_people_save_it(tmp_path, text):
    stream, found = read(tmp_path, text)
    assert (stream.kind, stream.window) == ("values", HOUR)
    assert found == {((), "n"): [1234.5, 2, -1]}


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("time,n\n01/02/2024 09:00,1\n", "--date-order"),
        ("time;n\n2024-03-15 09:00;1,234\n", "--decimal"),
        ("time,n\n1,1\n", "--time-format"),
        ("time;n\n2024-03-15 09:00;2,5\n2024-03-15 10:00;2.686\n", "--decimal"),
        ("time;n\n2024-03-15 09:00;950\n2024-03-15 10:00;2.686\n", "--decimal"),
        ("a,b\n1,2\n3,4\n", "--time-column"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, fix):
    with pytest.raises(InputError, match=fix):
        read(tmp_path, text)


def test_bad_cells_are_unknown_and_reported(tmp_path):
    notes = []
    stream, found = read(
        tmp_path, "time,a,b\n2024-03-15 09:00,1,\n2024-03-15 10:00,oops,5\n2024-03-15 11:00,3,6\nTotal,4,11\n", notes
    )
    assert (stream.kind, found) == ("metrics", {((), "a"): [1, -1, 3], ((), "b"): [-1, 5, 6]})
    assert "'oops'" in notes[0]
    assert "line 5" in notes[1]


def test_a_long_table_has_entities(tmp_path):
    rows = "".join(f"2024-03-15 {hour}:00,{host},{hour}\n" for hour in (10, 11) for host in "ab")
    assert read(tmp_path, "time,host,n\n" + rows)[1] == {((host,), "n"): [-1, 10, 11] for host in "ab"}
