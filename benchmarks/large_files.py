"""Peak memory and time of `report` and `decode`, end to end, on files at the size limit.

python -m benchmarks.large_files [FORM...] [--megabytes N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

from config.loading import dump_fleet, load_fleet
from config.text import MEGABYTE
from energy.log import layout
from energy.log.reading import MAX_BYTES
from firmware_bridge.frames import encode_frame

TARGET_MB = 1000
_DISCHARGE_S = 36_000
_START_UTC_S = 1_704_067_200
_ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # more only spin, on matrices so small
_ROBOT = "MR5"
# The status of a robot that stands at the origin, with four sonar readings.
_STATUS = "32000000000000000000007d000000000300000400dc0501dc0502dc0503dc0500000000007d00000000"
_FRAME = encode_frame(bytes.fromhex(_STATUS))


def volts(second):
    """A pack is drained, and swapped for a full one, every ten hours."""
    return f"{12.7 - 1.4 * (second % _DISCHARGE_S) / _DISCHARGE_S:.1f}"


def voltage_log(header, clock, per_s=1, rest=""):
    yield header + "\n"
    for row in count():
        yield f"{clock(row // per_s)},{volts(row // per_s)}{rest}\n"


def dated(form):
    return lambda second: time.strftime(form, time.gmtime(_START_UTC_S + second))


def field_log(sensor=","):
    """Rows as short as a robot writes them, for the most of them."""
    devices = load_fleet().robots[_ROBOT].devices
    yield layout.csv_line(layout.sample_columns(devices)).decode()
    rest = f"{sensor},0.0,0.0,4.0,3.5,0.0,idle,,0,0,0,{'0.0,' * 10}{'0,' * len(devices)}1\n"
    for second in count():
        yield f"{layout.utc_text(_START_UTC_S + second)},{_ROBOT},{second},{volts(second)},{rest}"


def capture():
    yield "# pioneer-market capture 1\n"
    for row in count():
        yield f"{row / 10:.3f} < {_FRAME.hex()}\n"


_RUN = f"{_ROBOT}-20240101T000000Z"
_SAMPLES = layout.part_name(_RUN, layout.SAMPLES, 1)
_WIDE = "".join(f",c{n}" for n in range(1000))
# The command, the file's name, its encoding and its text.
FORMS = {
    "short-rows": ("report", "log.csv", "utf-8", voltage_log("time_s,voltage", str)),
    "shortest-rows": ("report", "log.csv", "utf-8", voltage_log("t_s,v", str, per_s=1000)),
    "wide-rows": ("report", "log.csv", "utf-8", voltage_log("t_s,v" + _WIDE, str, 1, ",10" * 1000)),
    "iso-dates": ("report", "log.csv", "utf-8", voltage_log("time,v", dated("%F %T"))),
    "other-dates": ("report", "log.csv", "utf-8", voltage_log("time,v", dated("%d/%m/%y %T"))),
    "utf-16": ("report", "log.csv", "utf-16-le", voltage_log("time_s,voltage", str)),
    "field-log": ("report", _SAMPLES, "utf-8", field_log()),
    "field-log-sensor": ("report", _SAMPLES, "utf-8", field_log("0.6,7.2")),
    "capture": ("decode", "capture", "utf-8", capture()),
    "raw-capture": ("decode", "capture", "latin-1", (_FRAME.decode("latin-1") for _ in count())),
    "hex-line": ("decode", "capture", "utf-8", (_FRAME.hex(" ") + " " for _ in count())),
}


def write(path, encoding, lines, most_bytes):
    with path.open("wb") as file:
        size = 0
        for rows, line in enumerate(lines):
            if (size := size + len(data := line.encode(encoding))) > most_bytes:
                return rows
            file.write(data)
    return None


def measure(form, most_bytes, folder):
    command, name, encoding, lines = FORMS[form]
    rows = write(folder / name, encoding, lines, most_bytes)
    (folder / f"{_RUN}{layout.FLEET_SUFFIX}").write_text(dump_fleet(load_fleet()))
    words = [sys.executable, "-P", "-m", "tools", command, name]
    options = ["--json", "--html", "page.html"] if command == "report" else []
    with (folder / "out" if options else Path(os.devnull)).open("w") as out:
        process = subprocess.Popen([*words, *options], cwd=folder, stdout=out, env=_ONE_THREAD)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    result = f"status {process.returncode}"
    if options and not status:
        (log,) = json.loads((folder / "out").read_text())["logs"]
        result = f"{log['on_battery_s'] / 3600:.1f} h"
    peak_mb, cpu_s = usage.ru_maxrss * 1024 / MEGABYTE, usage.ru_utime + usage.ru_stime
    print(f"{form:18} {rows:11,} {peak_mb:9.0f} {cpu_s:7.0f}   {result}", flush=True)
    return not status and peak_mb < TARGET_MB


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", metavar="FORM", help=", ".join(FORMS))
    parser.add_argument("--megabytes", type=float, default=MAX_BYTES / MEGABYTE)
    args = parser.parse_args()
    if unknown := set(args.forms) - set(FORMS):
        parser.error(f"there is no form {min(unknown)!r}")
    print(
        f"{'form':18} {'rows':>11}   peak MB   CPU s   (target: under {TARGET_MB} MB)", flush=True
    )
    met = []
    for form in args.forms or FORMS:
        with tempfile.TemporaryDirectory() as folder:
            met.append(measure(form, args.megabytes * MEGABYTE, Path(folder)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
