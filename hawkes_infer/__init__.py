"""Fit, check, simulate and forecast Hawkes processes."""

import lazy_loader

from hawkes_infer.support.former_modules import serve_former_modules

__version__ = "0.4.1"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
serve_former_modules()
