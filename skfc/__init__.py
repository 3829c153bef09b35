"""EEG functional connectivity as scikit-learn estimators."""

import lazy_loader as _lazy

from . import _compat

__version__ = "0.1.0"

_compat.install()

# The names are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
