"""Negative controls: properties of recordings that are not brain activity.

They should not predict the label. If one does, a model may learn it in place of the brain. This
package only describes the controls. `_association` tests them.
"""

from ._acquisition import header_controls, high_pass_controls, noise_controls, quality_controls
from ._base import Contrast, Control, Fault, Variable, categorical_variable, numeric_variable
from ._columns import column_controls, position_controls
from ._electrodes import electrode_controls
