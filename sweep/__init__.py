"""Declare a parameter sweep, run it on this machine or a cluster, and store it as a Zarr cube."""

import sys

import lazy_loader

from sweep._moved import OldNames

sys.meta_path.append(OldNames())
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
