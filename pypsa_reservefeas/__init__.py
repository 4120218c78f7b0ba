"""Stochastic unit commitment for PyPSA, with reserves that can really be delivered."""

import lazy_loader

# The names are in __init__.pyi. They load on first use, so `reservefeas --help` need not import PyPSA.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
