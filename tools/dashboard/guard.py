"""The first release's names for what is in `access`."""

from tools.dashboard.access import (
    SECURITY_HEADERS,
    Access,
    is_from_another_site,
    new_token,
    stored_token,
)

Guard = Access

__all__ = ["SECURITY_HEADERS", "Guard", "is_from_another_site", "new_token", "stored_token"]
