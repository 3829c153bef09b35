"""Search: hyperparameters, chosen without computing features again."""

from ._search import OptunaSearch, search_within
from ._stamp import stored_by_release
from ._storage import study_attributes
from ._trials import with_params

__all__ = ["OptunaSearch"]
