# QGIS belongs to the system's Python, which may not be the one on the PATH.
PYTHON := /usr/bin/python3
TOOLS := .venv/bin/python -m

.PHONY: demo test lint bench setup test-setup

demo: setup
	$(PYTHON) scripts/demo.py $(if $(INPUT),"$$INPUT")

test: lint
	$(TOOLS) pytest

lint: test-setup
	$(TOOLS) ruff check .
	$(TOOLS) ruff format --check .
	sh scripts/typecheck.sh

bench: setup
	$(PYTHON) scripts/benchmark.py $(if $(SCENES),--scenes "$$SCENES")

setup:
	@sh scripts/setup.sh

test-setup:
	@sh scripts/setup.sh test
