"""Search: hyperparameters, chosen without computing features again."""

from ._objective import with_params
from ._resume import stored_by_release
from ._search import OptunaSearch, search_within
from ._storage import study_attributes

__all__ = ["OptunaSearch"]
