"""The sizes that mixscale refuses to go past. docs/input.md states them for users."""

COLUMNS = 20_000
CLUSTERS = 4_096
# A column keeps this many of its commonest levels; the rest are rare and match nothing.
LEVELS = 10_000
# A longer level is named by its start and a digest of the whole.
LEVEL_CHARACTERS = 500
# Clusters times (levels and numeric columns): the size of the costs and of one set of totals.
MODEL_CELLS = 50_000_000
LINE_BYTES = 2**24
# What a process holds before it reads any input.
LIBRARY_BYTES = 350 * 10**6
