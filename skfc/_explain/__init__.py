"""Explain a model: the links and the power that it relies on, and how far to trust that.

`explain`, in ``_explain``, takes these steps:

1. ``_descriptors`` computes each row's links and power, as the model sees them.
2. `evaluate` cross-validates the model.
3. ``_patterns`` correlates each link and power with the held-out output, and tests it.
4. ``_verdict`` checks for confounds, and decides between power and coupling.

The result is an `Explanation`, in ``_result``.
"""

from ._explain import explain, explain_evaluated
from ._result import Explanation
