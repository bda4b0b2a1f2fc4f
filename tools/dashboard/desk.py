"""The first release's names for what is in `remote`."""

from tools.dashboard.remote import Remote, open_remote

Desk, open_desk = Remote, open_remote
