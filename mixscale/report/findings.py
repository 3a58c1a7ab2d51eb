"""A name that pickles of version 0.1.0 refer to."""


class Findings:
    """What the report of such a pickled `Result` was drawn from. It only has to load."""
