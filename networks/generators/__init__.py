"""Random graphs: the public functions, their compiled loops, and the choice of one by name."""

import lazy_loader

# Pickles made by earlier releases look for these functions here.
_FUNCTIONS = ["age_mixing", "barabasi_albert", "erdos_renyi", "watts_strogatz"]
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, [], {"random_graphs": _FUNCTIONS})
