import json

import numpy as np
import pytest

from tierwatch.config.schema import Config
from tierwatch.errors import InputError
from tierwatch.files import reading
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
        '{\n"time": "2024-03-15 09:00",\n"n": 1234.5\n}\n{\n"time": "2024-03-15 10:00",\n"n": 2\n}\n',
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


def test_the_entity_is_the_column_that_tells_rows_apart(tmp_path):
    rows = "".join(f"2024-03-15 {hour}:00,rome,{name},{hour}\n" for hour in (10, 11) for name in "ab")
    assert read(tmp_path, "time,site,box,n\n" + rows)[0].entity == "box"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["950 MB", "1.2 GB", "2 KiB"], [950e6, 1.2e9, 2048]),
        (["950", "1.5 K", "2 Mil"], [950, 1500, 2e6]),
        (["950 ms", "1.5 s", "2 mins"], [0.95, 1.5, 120]),
        (["5 req/s", "1.5K req/s", "3 Mb/s"], [5, 1500, 3e6]),
    ],
)
def test_units_come_out_on_one_scale(tmp_path, cells, values):
    rows = "".join(f"2024-03-15 {9 + hour}:00,{cell}\n" for hour, cell in enumerate(cells))
    assert read(tmp_path, "Time,n\n" + rows)[1][(), "n"] == pytest.approx(values)


def test_one_column_shows_the_decimal_mark_of_another(tmp_path):
    found = read(tmp_path, "time;n;load\n2024-03-15 09:00;2.686;0,5\n2024-03-15 10:00;950;1,250\n")[1]
    assert found == {((), "n"): [2686, 950, -1], ((), "load"): [0.5, 1.25, -1]}


def test_prometheus_series_are_entities(tmp_path):
    result = [
        {
            "metric": {"__name__": "load", "instance": host, "job": host * 2},
            "values": [[START, "1.5"], [START + HOUR, n]],
        }
        for host, n in (("a", "2"), ("b", "NaN"))
    ]
    stream, found = read(
        tmp_path, json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    )
    assert (stream.entity, found) == ("instance", {(("a",), "load"): [1.5, 2, -1], (("b",), "load"): [1.5, -1, -1]})


def test_a_later_page_settles_day_and_month(parse, monkeypatch):
    monkeypatch.setattr(reading, "_PAGE_CELLS", 1)
    records = parse("t.csv", "time,n\n" + "03/12/2024 09:00,1\n" * 300 + "03/13/2024 09:00,1\n")
    assert (len(records), records[0]["@timestamp"]) == (301, "2024-03-12T09:00:00Z")


def test_line_numbers_count_the_breaks_inside_cells(parse):
    parse("t.csv", 'time,message\n2024-03-15 09:00,"a\nb"\n\nnever,c\n2024-03-15 10:00,d\n')
    assert "1 unreadable line(s); the first is line 5" in parse.said


def test_a_legacy_code_page_is_named_or_noted(parse):
    saved = "time,host,n\n2024-03-15 09:00,Дубна,1\n".encode("cp1251")
    parse("t.csv", saved)
    assert "--encoding" in parse.said
    assert (parse("t.csv", saved, "--encoding", "cp1251")[0]["host"], parse.said) == ("Дубна", "")
