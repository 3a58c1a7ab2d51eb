"""One file for each command, which lists its stages."""
