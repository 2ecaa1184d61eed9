PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test reference

demo: $(VENV)/installed
	$(BIN)/sensornet run ceo --loss 10% --set network.protection=fec

test: $(VENV)/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4

reference: $(VENV)/installed
	$(BIN)/python docs/generate_reference.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "sensornet needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	@echo "Installing sensornet into $(VENV)"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-for-tests: pyproject.toml | $(BIN)/python
	@echo "Installing sensornet, its extras and the test tools into $(VENV)"
	$(BIN)/python -m pip install --quiet --editable ".[video,cluster,test]"
	@touch $@ $(VENV)/installed
