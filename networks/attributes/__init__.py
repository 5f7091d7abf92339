"""Yes/no attributes of nodes, correlated with each other and clustered on a graph."""

import lazy_loader

# Pickles made by earlier releases look for these names here.
_NAMES = ["Attributes", "binary_attributes"]
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, [], {"binary": _NAMES})
