"""Model files, which can be loaded without running any code from them.

`_model_file` reads and writes the format. `_portable` takes out of a model what must not be saved,
and `_trusted_types` lists the types that a file may name.
"""

from ._model_file import is_model_file, load_model, save_model
