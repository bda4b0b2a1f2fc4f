"""Tell for each robot whether it is in reach and in step with the fleet, and if not, what to do.

The trouble is one of: name, route, port, key, version, fleet_file, and twin for two processes under
one name. The exit status is 1 if any robot has one. It works with a robot's key too.

Example:
  pioneer-market ping --json
"""

import argparse
from dataclasses import asdict

from market.operating.client import Client
from market.quantities import printable
from market.updates.store import OwnFiles, Store
from tools.operating import (
    add_operator_options,
    chosen_keys,
    market_errors_explained,
    watching_pair,
)
from tools.options import chosen_fleet, fleet_path, print_json
from tools.setup.applied import applied_to
from tools.setup.diagnosis import Diagnosis, diagnose


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_operator_options(parser)


def run(args: argparse.Namespace) -> int:
    fleet = chosen_fleet(args)
    keys = chosen_keys(args, fleet)
    pair = watching_pair(keys, args.operator) if keys else None
    if keys and pair and (found := applied_to(pair.public, fleet_path(args))):
        name, applied = found  # a robot's laptop, whose own files may be out of date
        own = OwnFiles(fleet_path(args), keys.folder, args.overrides)
        in_force = Store(applied.state_dir, own).in_force(name)
        fleet, keys = in_force.fleet, in_force.keys
    with market_errors_explained(), Client(fleet, keys, pair=pair) as client:
        diagnoses = diagnose(client, fleet, keys is not None, args.timeout)
    is_well = not any(each.findings for each in diagnoses)
    if args.json:
        print_json({"ok": is_well, "robots": [_entry(each) for each in diagnoses]})
    else:
        for each in diagnoses:
            _print(each)
    return int(not is_well)


def _entry(diagnosis: Diagnosis) -> dict[str, object]:
    findings = [finding._asdict() for finding in diagnosis.findings]
    trouble = findings[0]["trouble"] if findings else None
    return asdict(diagnosis) | {"trouble": trouble, "findings": findings}


def _print(diagnosis: Diagnosis) -> None:
    state = f"answers at {diagnosis.reached_at}" if diagnosis.online else "NO ANSWER"
    if diagnosis.heard_by and not diagnosis.online:
        state += f" here, but is heard by {', '.join(diagnosis.heard_by)}"
    print(f"{diagnosis.name}: {state}")
    for finding in diagnosis.findings:
        print(f"  {printable(finding.problem)} [{finding.trouble}]\n    {finding.remedy}")
