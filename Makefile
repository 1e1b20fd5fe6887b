PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
PLUGINS := --editable plugins/rooney --editable plugins/fair-ranking --editable plugins/role-models
NEAR_LIBRARIES := simdiv tests/analysis tests/cli tests/decisions tests/pinned tests/sheets \
	$(wildcard tests/engine/*market*.py) tests/storage
ONLY_WORDING := --ignore-glob="*/test_advice.py" --ignore=tests/decisions/test_record_sentences.py

.PHONY: demo test test-long test-lowest lint docs pictures data results benchmarks

demo: .venv/.installed
	$(BIN)/simdiv run experiments/quickstart.toml --overwrite

test: .venv/.developed
	$(BIN)/python -m pytest -q -n auto -m "not long"

test-long: .venv/.developed
	$(BIN)/python -m pytest -q -n auto -m long

test-lowest: .venv-lowest/.developed
	.venv-lowest/bin/python -m pytest -q -n auto -m "not long" $(NEAR_LIBRARIES) $(ONLY_WORDING)

lint: .venv/.developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.developed
	$(BIN)/sphinx-build -q -W --keep-going -E -c docs/tools docs build/docs
	@echo "Open build/docs/index.html"

pictures: .venv/.developed
	$(BIN)/python docs/tools/pictures.py

data: .venv/.developed
	$(BIN)/python experiments/export_data.py

results: data
	$(BIN)/python experiments/reference.py

benchmarks: .venv/.developed
	$(PIP) --editable ".[benchmarks]"
	$(BIN)/python benchmarks/run.py

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/.developed: .venv/.installed plugins/*/pyproject.toml
	$(PIP) --editable ".[dev]" $(PLUGINS)
	touch $@

.venv-lowest/.developed: pyproject.toml plugins/*/pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt \
		--editable ".[test]" $(PLUGINS)
	touch $@
