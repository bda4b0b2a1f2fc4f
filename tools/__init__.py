"""What people run. The supported interface is the `pioneer-market` command."""
