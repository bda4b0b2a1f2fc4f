"""Serial adapters as pyserial lists them."""

from serial.tools.list_ports_common import ListPortInfo


def adapter(device="/dev/ttyUSB0", vid=0x403, serial_number="A6008isP", location="1-2"):
    info = ListPortInfo(str(device), skip_link_detection=True)
    info.vid, info.pid, info.serial_number, info.location = vid, 0x6001, serial_number, location
    return info
