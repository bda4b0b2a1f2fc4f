"""How `stop` gets through, whatever is wrong with the files on this machine."""
