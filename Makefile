PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-windows lint clean

# Tune the flow-shop example, and compare the winner with the published setting.
demo: .venv-demo/installed
	rm -rf studies/demo
	.venv-demo/bin/paretune tune example:flow-shop --out studies/demo

test: lint
	$(BIN)/pytest -n 2 --dist loadgroup

# Native Windows Python under Wine. The script says what it needs.
test-windows:
	tests/windows/run.sh

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[cluster,dev]"
	touch $@

clean:
	rm -rf .venv .venv-demo .venv-windows build dist *.egg-info
