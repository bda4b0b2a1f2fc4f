"""The shell of the pages that commands write: one file each, with no script and no network."""
