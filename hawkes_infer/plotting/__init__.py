"""All drawing.

This is the one package that lower layers may import: a `.plot()` calls a name that `__init__.pyi`
declares. That name's module, and Matplotlib with it, is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
