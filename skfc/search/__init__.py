"""Search: choosing hyperparameters with Optuna, without computing the features again.

`_search` holds the estimator `OptunaSearch`, and `_study` its loop over the trials. The loop draws
each candidate from `_space`, and `_objective` scores it.

The other modules serve searches that are stored, to be resumed or shared among processes:

==============  ============================================================================
module          job
==============  ============================================================================
`_storage`      opens a journal or a database, and keeps it intact through an interruption
`_trial_queue`  hands out the trials to the processes that share a study
`_resume`       decides whether a stored study belongs to this search
`_fingerprint`  hashes estimators, data and the user's code (with `_bytecode`)
`_recipes`      tells a change in one of skfc's recipes from a change by the user
`_format1`      recognises the studies of the first release
==============  ============================================================================

Stored studies hold digests. Whatever goes into a hash, be it a tag in a tuple or the order of its
parts, must stay as it is, or users' studies will no longer resume.
"""

from ._format1 import began_in_format_1
from ._objective import clone_with_params
from ._search import OptunaSearch, search_within
from ._storage import study_attributes

__all__ = ["OptunaSearch"]
