"""A fleet file with every key of the first release. Later ones must go on reading it."""

import pytest
import yaml

from config import load_fleet
from market.fingerprint import fingerprint

VERSION_1 = """\
version: 1
site:
  nodes: {dock: [0, 0], lab: [4, 0], store: [8, 0]}
  edges: [[dock, lab], [lab, store]]
  rooms:
    lab: {size: [2, 3]}
    store: {polygon: [[7, -1], [9, -1], [8, 1]]}
  chargers:
    dock: {slots: 1, power_w: 60, poses: [[0, 0.5, 90]]}
  walls: [[[-1, 2], [10, 2]]]
  forbidden: [[[-1, -2], [10, -2]]]
power:
  base_mass_kg: 16
  acceleration_m_s2: 0.3
  friction: 0.03
  motor_loss_w: 2
  sonar_base_w: 0.6
  sonar_w_per_hz: 0.004
  sonar_hz: 25
  idle_w: 12
  devices:
    camera: {mass_kg: 0.4, power_w: 9, output: 2}
battery: {capacity_j: 600000, charge_below: 0.25}
robots:
  ada:
    skills: [clean1, clean2, carry1, carry2, monitor1, monitor2]
    start: dock
    start_heading_deg: 90
    speed_m_s: 0.4
    devices: [camera]
    grab_s: 8
    drop_s: 6
    address: "127.0.0.1:5600"
    self_docking: false
    rear_sonar: false
    charge: 0.8
    capacity_j: 300000
    current_sensor:
      {channel: 1, scale_a_per_v: 5, offset_v: 2.5, gain_error: 0.01, zero_error_a: 0.1}
    calibration:
      idle_w: 13
      working_w: 1
      moving_w: 2
      drive_j_per_m: 20
      turn_j_per_rad: 3
      inertia_kg: 18
      devices_w: {camera: 8}
      jobs:
        clean: {travel_factor: 1.2, sweep_factor: 1.4, extra_s: 9, travel_w: 30, sweep_w: 35}
        carry: {extra_s: 40}
        monitor: {standing_w: 22}
        trip: {travel_factor: 1.1}
market:
  clearing: iterative
  max_announcements: 5
  max_wait_s: 900
  max_failures: 2
  bid_window_s: 3
  reannounce_s: 300
  lease_factor: 3
  lease_grace_s: 60
  price_factors: {high_delicacy: 2, normal_priority: 1.1, high_priority: 1.7, deadline: 1.3}
driving:
  localise: false
  delicate_speed_share: 0.5
  patience_s: 30
  blocked_for_s: 90
  wait_for_charger_s: 600
cleaning: {swath_m: 0.4, output: 3, least_share: 0.8}
logging: {interval_s: 2, file_mb: 5}
workload:
  duration_s: 3600
  tasks_per_producer: 10
  high_delicacy_share: 0.1
  priority_shares: {low: 0.1, normal: 0.5, high: 0.4}
  deadline_share: 0.2
  deadline_slack_s: 300
  monitor_s: [60, 90]
"""


def test_every_value_is_read_as_it_was_written(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text(VERSION_1)
    assert load_fleet(path).model_dump(mode="json", exclude_unset=True) == yaml.safe_load(VERSION_1)


DEFAULTS = """\
site: {nodes: {a: [0, 0]}, rooms: {a: {size: [2, 2]}}}
robots: {ada: {skills: [clean1], start: a}}
"""


@pytest.mark.parametrize(
    ("text", "checksums"),
    [
        (VERSION_1, (1635801607, 3690072783, 1071597715, 131873064, 859107911, 3018825488)),
        (DEFAULTS, (3734409203, 4080151240, 1649137268, 3030697092, 1783909206, 2393808749)),
    ],
    ids=["every key", "defaults"],
)
def test_a_robot_of_the_first_release_has_the_same_fingerprint(tmp_path, text, checksums):
    """A new key or default changes it, and old robots then say that the fleet files disagree."""
    (path := tmp_path / "fleet.yaml").write_text(text)
    sections = ("site", "power", "battery", "robots", "market", "cleaning")
    assert fingerprint(load_fleet(path)) == dict(zip(sections, checksums, strict=True))
