"""The field log: its format, its writer, and readers for it and for other people's logs."""
