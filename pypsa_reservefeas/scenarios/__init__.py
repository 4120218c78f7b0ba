"""From a history of load and weather to a stochastic PyPSA network."""

import lazy_loader

# The names are in __init__.pyi. They load on first use, so `reservefeas --help` need not import PyPSA.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
