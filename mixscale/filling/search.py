"""The name under which an `Imputer` pickled by mixscale 0.1.0 looks for its pool's index."""

from mixscale.filling.donor_search import Lookup

__all__ = ["Lookup"]
