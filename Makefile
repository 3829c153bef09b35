PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# The commands, files, wavelets and stored searches: where old libraries have failed.
QUICK := tests/test_cli.py::test_demo tests/test_cli.py::test_experiments tests/io/test_formats.py \
	tests/signals/test_wavelet.py tests/search/test_storage.py tests/search/test_fingerprint.py

.PHONY: demo docs test notebooks test-lowest lint benchmark

demo: .venv/installed
	$(BIN)/skfc demo

# One BLAS thread a worker: the tests already run on every core.
# Work stealing keeps the slow notebooks from queueing on one worker.
test: .venv/installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not real_notebook"

# `make test` runs the notebooks on the simulator, and this on the real EEG in SKFC_DATA.
notebooks: .venv/installed-test
	$(if $(SKFC_DATA),,$(error Set SKFC_DATA to the folder of real recordings))
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 -m real_notebook tests/test_docs.py

test-lowest: $(LOWEST)/installed
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest -q -m "not slow" $(QUICK)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tests.docstrings

# Always from nothing: a page that is not read again would not repeat its warnings.
docs: .venv/installed-docs
	rm -rf build/site build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

benchmark: .venv/installed-test
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@ .venv/installed

.venv/installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/installed

# The test tools come second, at any version that leaves the lowest ones in place.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable .
	$(LOWEST)/bin/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/versions
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions \
		edfio eeglabio hypothesis pytest
	touch $@
