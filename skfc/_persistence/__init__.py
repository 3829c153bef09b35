"""Model files."""

from ._model_file import is_model_file, load_model, save_model

__all__ = ["load_model", "save_model"]
