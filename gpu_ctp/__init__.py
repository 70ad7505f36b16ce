"""Batches of capacitated multi-index transportation problems, solved to proven optimality.

`__init__.pyi` lists the public names, and everything else is private. Each is imported at first
use, so that solving arrays loads no library for tables or charts.
"""

import lazy_loader as _lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
