import pytest

from config.errors import InputError
from energy.log.reading import read_logs
from energy.log.voltage_log import ColumnChoice

VOLTS = ("12.5", "12.4", "12.3")


def read(tmp_path, text, encoding="utf-8", **choice):
    path = tmp_path / "log.csv"
    path.write_bytes(text.encode(encoding))
    _, (log,) = read_logs([path], ColumnChoice(**choice))
    return log


def table(header, times, volts=VOLTS):
    return "\n".join([header, *(f"{time},{volt}" for time, volt in zip(times, volts, strict=True))])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time,voltage", (5, 65, 125)),
        ("Time (ms),Battery Voltage [V]", (0, 6e4, 12e4)),
        ("elapsed_min,vbat", (0, 1, 2)),
        ("t,V", ("0 s", "60 s", "120 s")),
        ("%time,field.data", (1490425206900000000, 1490425266900000000, 1490425326900000000)),
        ("%time,field.voltage", (0, 60_000_000_000, 120_000_000_000)),
        ("timestamp,battery_v", (1490425206900, 1490425266900, 1490425326900)),
        ("date,volts", (45000, 45000 + 1 / 1440, 45000 + 2 / 1440)),
        ("time,voltage", ("23:59:00", "00:00:00", "00:01")),
        (
            "time,voltage",
            ("2024-03-31T01:59:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:01:00Z"),
        ),
        ("time,voltage", ("01/02/2024 23:59", "02/02/2024 00:00", "02/02/2024 00:01")),
        ("time,voltage", ("2/1/24 11:59:00 PM", "2/2/24 12:00:00 AM", "2/2/24 12:01:00 AM")),
        ("time,voltage", ("31.01.2024 23:59:00", "1 Feb 2024 00:00", "2024/02/01 00:01:00.000")),
        ("date,time,voltage", ("2024-01-31,23:59", "2024-02-01,00:00", "2024-02-01,00:01")),
    ],
)
def test_time_as_loggers_write_it(tmp_path, header, times):
    log = read(tmp_path, table(header, times))
    assert log.time_s == pytest.approx([0, 60, 120], abs=1e-3)
    assert log.voltage_v == pytest.approx([12.5, 12.4, 12.3])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Prüfstand 3\r\n\r\n TIME ; Voltage \r\n0;12,500\r\n\r\n60,000; 12,400\r\n1,2e2;12,300",
            "cp1252",
        ),
        ("time\tvoltage\ns\tV\n0\t12.5 V\n60\t12.4 V\ntime\tvoltage\n120\t12.3 V", "utf-16"),
        ("time,voltage_mv\n0,12500\n60,12400\n120,12300\n", "utf-8-sig"),
        (
            "time,voltage,temperature\n-9,,20\n0,12.5,\n30,NaN,21\n,12.4,\n60,12.4\n120,12.3,\n",
            "utf-8",
        ),
        ("time,voltage\n120,12.3\n60,12.4\n0,12.5\n", "utf-8"),
        (
            "%time,field.voltage,field.cell_voltage0\n0,12.5,2\n6e10,12.4,2\n12e10,12.3,2",
            "utf-8",
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    log = read(tmp_path, text, encoding)
    assert log.time_s == pytest.approx([0, 60, 120])
    assert log.voltage_v == pytest.approx([12.5, 12.4, 12.3])


@pytest.mark.parametrize(
    ("times", "expected", "noted"),
    [
        ((0, 60, 120, -3420, -3360), (0, 60, 120, 180, 240), True),
        ((0, 60, 120, 1.7e9, 1.7e9 + 60), (0, 60, 120, 180, 240), True),
        ((0, 60, 9e8, 180, 240), (0, 60, 180, 240), True),
        ((0, 60, 59.9, 120, 180), (0, 60, 60, 120, 180), False),
        ((0, 60, 120, 3780, 3840), (0, 60, 120, 3780, 3840), False),
    ],
    ids=["set back", "set from 1970", "one stray", "jitter", "a gap"],
)
def test_what_a_clock_does(tmp_path, times, expected, noted):
    log = read(tmp_path, table("time_s,voltage", times, ["12.3"] * 5))
    assert log.time_s == pytest.approx(expected)
    assert bool(log.notes) == noted


def test_impossible_readings_are_left_out_and_counted(tmp_path):
    log = read(tmp_path, table("time,voltage", range(7), (12.3, 0, 12.3, 14, 12.3, 12.2, 1)))
    assert list(log.voltage_v) == [12.3, 12.3, 12.3, 12.2]
    assert log.notes == ["readings left out for an impossible voltage or time: 3"]


def test_columns_can_be_named(tmp_path):
    assert read(tmp_path, "A,B C\n0,12.5\n9,12.4", time="a", voltage="B C").time_s[-1] == 9


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "no header row with a time and a voltage"),
        ("time,voltage\n0,12.5", "fewer than two readings"),
        ("time,voltage\n0,12.5\n1,twelve", "line 3: voltage: 'twelve' is not a number"),
        (
            "time,voltage\n2024-01-01 10:00,12.5\n2024-13-45 10:00,12.4",
            "line 3: time: .* is not a time",
        ),
        ("time,voltage\n0,25.1\n1,25", "only 12 V lead-acid"),
        ("%time,field.data\n1.49E+18,12.5\n1.49E+18,12.4", "never advances"),
        ("time,motor_volts,logic_volts\n0,12,5\n1,12,5", "line 1: .*choose with --voltage-column"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
