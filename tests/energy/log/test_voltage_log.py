import pytest

from config.errors import InputError
from energy.log import voltage_log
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


@pytest.mark.parametrize(
    "text",
    [
        table("ElapsedMinutes,Voltage", (0, 1, 2)),
        table("TimeMS,Volt", (0, 60_000, 120_000)),
        table("Minutes since the start of the time trial,Volt", (0, 1, 2)),
        table("Time (hour),Voltage", (0, 1 / 60, 2 / 60)),
        table("time,voltage\nmin,V", (0, 1, 2)),
        table("time,voltage\n[ms],", (0, 60_000, 120_000)),
        table("time,voltage\n,mV", (0, 60, 120), (12500, 12400, 12300)),
        table("time,voltage", ("0 min", "1 min", "2 min"), ("12500 mV", "12400mV", "12.3 V")),
        table("time (mm:ss),voltage", ("59:30", "00:30", "01:30")),
        table("time,voltage", (20240305235900, 20240306000000, 20240306000100)),
        table("time,voltage", (202403052359, 202403060000, 202403060001)),
        table("time,voltage", (240305235900, 240306000000, 240306000100)),
        table("time,voltage", (20240305235900123, 20240306000000123, 20240306000100123)),
        table("time,voltage", ("20240305_095900", "20240305_100000", "20240305_100100")),
        table("time,.voltage", [f"2024/03/05/09:0{minute}:00.000000" for minute in range(3)]),
        table("time,voltage", [f"Tue Mar  5 09:0{minute}:00 UTC 2024" for minute in range(3)]),
        table("time,voltage", [f"Tue 05 Mar 2024 09:0{minute}:00 PM JST" for minute in range(3)]),
        table("time,voltage", [f'"Tue, 05 Mar 2024 09:0{n}:00 -0330"' for n in range(3)]),
        table(
            "time,voltage",
            [f"Sun Mar 31 {at} 2024" for at in ("01:59:00 CET", "03:00:00 CEST", "03:01:00 CEST")],
        ),
        table("time,voltage", ("00:01:00", "00:00:00", "23:59:00"), VOLTS[::-1]),
        table("time,x,x,voltage", ("0,1,2", "60,1,2", "120,1,2")),
        "time,voltage\n0,12.5\n\ufefftime,voltage\n60,12.4\n120,12.3",
    ],
    ids=lambda text: " ".join(text.split("\n")[:2]),
)
def test_units_and_dates_wherever_they_are_written(tmp_path, text):
    log = read(tmp_path, text)
    assert log.time_s == pytest.approx([0, 60, 120], abs=1e-3)
    assert log.voltage_v == pytest.approx([12.5, 12.4, 12.3])


def test_a_time_of_day_without_colons_is_told_from_seconds(tmp_path):
    times = [f"{minute // 60}{minute % 60:02}00" for minute in range(540, 780, 5)]
    assert read(tmp_path, table("time,voltage", times, ["12.3"] * 48)).time_s[-1] == 47 * 300
    times = range(0, 4800, 100)
    assert read(tmp_path, table("time,voltage", times, ["12.3"] * 48)).time_s[-1] == 4700


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,voltage\nmin,V\n0,12.5\n1,12.4", "line 2: time_s: 'min' is not in seconds"),
        ("time,voltage\n50 s,12.5\n1 min,12.4", "line 3: time: '1 min' is not in seconds"),
        ("time,voltage,voltage\n0,12.5,12\n1,12.4,12", "line 1: .*'voltage' appears twice"),
        ("time,voltage\n0,12500\n1,12400", "line 2: the voltage is 12500, .*_mv"),
        ("time,voltage\n0,12.5\n1e7,12.4\n2e7,12.3", "months between its rows.*--time-unit"),
        ("time,volt\x1b[2Jage\n1,a\n2,b", r"line 2: volt\\x1b\[2jage: 'a' is not"),
    ],
)
def test_a_doubtful_unit_or_column_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(tmp_path, text)
    assert str(caught.value).isprintable()


def test_rows_that_were_pasted_twice_count_once(tmp_path):
    once = table("time_s,voltage", (0, 60, 120)) + "\n"
    log = read(tmp_path, once * 3)
    assert list(log.time_s) == [0, 60, 120]
    assert log.notes == ["rows that are a copy of earlier ones, and were counted once: 6"]
    times, volts = [*range(0, 360, 60)] * 2, [*VOLTS * 3, "12.2", "12.2", "12.2"]
    assert read(tmp_path, table("time_s,voltage", times, volts)).time_s[-1] == 660


def test_a_long_log_is_thinned_where_it_is_dense(tmp_path, monkeypatch):
    monkeypatch.setattr(voltage_log, "MOST_READINGS", 1000)
    slow_s = list(range(600, 6600, 60))
    times = [*(tick / 100 for tick in range(30_000)), *slow_s]
    log = read(tmp_path, table("time_s,voltage", times, ["12.3"] * len(times)))
    assert 500 < len(log.time_s) <= 1000
    assert (log.time_s[0], list(log.time_s[-100:])) == (0, slow_s)
    assert max(log.time_s[1:-100] - log.time_s[:-101]) < 2
    assert "of its 30,100 readings were used" in log.notes[0]


@pytest.mark.parametrize("times_s", [(0, 300, 600, 15_300), (0, 900, 1800, 2700)])
def test_a_spreadsheets_days_with_a_gap_or_far_apart(tmp_path, times_s):
    days = [f"{45356.375 + second / 86400:.8f}" for second in times_s]
    log = read(tmp_path, table("time,voltage", days, ["12.3"] * 4))
    assert log.time_s == pytest.approx(times_s, abs=0.01)


@pytest.mark.parametrize(("date", "is_noted"), [("03/05/2024", True), ("13/05/2024", False)])
def test_a_date_that_reads_both_ways_is_pointed_out(tmp_path, date, is_noted):
    log = read(tmp_path, table("time,voltage", [f"{date} 09:0{minute}" for minute in range(3)]))
    assert ["day first" in note for note in log.notes] == [True] * is_noted
