"""Bayesian stock assessment, P* catch advice and management strategy evaluation.

``bayesmse.__all__`` is the whole public interface; it is listed in ``__init__.pyi``. The modules are private,
as is any name with a leading underscore. The examples in the docstrings assume ``import bayesmse as bm``.
"""

import lazy_loader

__version__ = "0.2.0"

# Imported on first use, so that the command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
