"""The cost of the onboard energy meter for each status packet, and its memory over a day.

python -m benchmarks.meter

The baseline is making the packet's Sample, which any meter would need.
"""

import gc
import sys
import tempfile
import time
from pathlib import Path

from config.loading import load_fleet
from energy.log.writer import FieldLog, steady_utc
from energy.meter import EnergyMeter
from energy.sample import Sample

TARGET_US = 15
PACKETS_AN_HOUR = 36_000
DEVICES = frozenset({"laser", "camera"})


def an_hour(hour):
    """It drives every other minute, and its battery is swapped every six hours."""
    for packet in range(hour * PACKETS_AN_HOUR, (hour + 1) * PACKETS_AN_HOUR):
        speed_m_s = 0.3 * (packet // 600 % 2)
        voltage_v = round(12.7 - packet / PACKETS_AN_HOUR % 6 / 5, 1)
        yield Sample(packet / 10, voltage_v, speed_m_s, speed_m_s, devices_on=DEVICES)


def main():
    fleet = load_fleet(overrides=["battery.capacity_j=907200"])
    making_s = observing_s = 0.0
    blocks = []
    with tempfile.TemporaryDirectory() as scratch:
        with FieldLog(Path(scratch), fleet, "MR5", steady_utc(0, 0)) as log:
            meter, start_s = EnergyMeter(fleet, "MR5", log), time.process_time()
            for hour in range(24):
                before_s = time.thread_time()
                samples = list(an_hour(hour))
                made_s = time.thread_time()
                for sample in samples:
                    meter.observe(sample)
                making_s += made_s - before_s
                observing_s += time.thread_time() - made_s
                log.sync()
                gc.collect()
                blocks.append(sys.getallocatedblocks())
            all_s = time.process_time() - start_s - making_s
        megabytes = sum(path.stat().st_size for path in Path(scratch).iterdir()) / 1e6
    per_packet_us = 1e6 / (24 * PACKETS_AN_HOUR)
    print(f"observe: {observing_s * per_packet_us:.1f} µs a packet (target {TARGET_US})")
    print(f"with the writing of the log: {all_s * per_packet_us:.1f} µs")
    print(f"baseline: {making_s * per_packet_us:.1f} µs")
    print(f"memory blocks gained from the second hour to the last: {blocks[-1] - blocks[1]}")
    print(f"the day's log: {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
