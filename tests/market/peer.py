"""A peer on loopback: in a test's own loop, or a process.

python -m tests.market.peer FLEET ROBOT STATE_DIR [KEYS]
"""

import os
import sys
from pathlib import Path

from config.loading import load_fleet
from market.transport.keys import load_keys
from tools.simulation import loopback
from tools.simulation.loopback import free_addresses as free_addresses


class Peer(loopback.Peer):
    """Notes each start in a file, where it outlives a kill."""

    def __init__(self, name, fleet, state_dir, keys=None, **options):
        super().__init__(name, fleet, state_dir, keys, **options)
        start = self.worker.start

        def noting(task, *arguments):
            with (state_dir / f"{name}.started").open("a") as log:
                print(task.id, file=log)
            start(task, *arguments)

        self.worker.start = noting


def main(fleet_file, name, state_dir, keys_folder=None):
    fleet, parent = load_fleet(fleet_file), os.getppid()
    keys = load_keys(Path(keys_folder), fleet) if keys_folder else None
    peer = Peer(name, fleet, Path(state_dir), keys, presence_period_s=0.25)
    while os.getppid() == parent:
        peer.turn()


if __name__ == "__main__":
    main(*sys.argv[1:])
