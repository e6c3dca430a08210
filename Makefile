# QGIS belongs to the system's Python, which may not be the one on the PATH.
PYTHON := /usr/bin/python3
TOOLS := .venv/bin/python -m

.PHONY: demo test lint bench results install zip setup test-setup

demo: setup
	$(PYTHON) scripts/demo.py $(if $(INPUT),"$$INPUT")

test: lint
	$(TOOLS) pytest --numprocesses auto --maxprocesses 4

lint: test-setup
	$(TOOLS) ruff check .
	$(TOOLS) ruff format --check .
	sh scripts/typecheck.sh

bench: test-setup
	.venv/bin/python scripts/benchmark_import.py
	$(PYTHON) scripts/benchmark.py $(if $(SCENES),--scenes "$$SCENES")
	.venv/bin/python scripts/benchmark_large.py $(if $(CROP),--crop "$$CROP")

results: test-setup
	.venv/bin/python scripts/make_results.py "$${SCENES:-scenes}"

install: setup
	$(PYTHON) scripts/package.py install $(if $(PROFILE),--profile "$$PROFILE")

zip: test-setup
	.venv/bin/python scripts/package.py zip --check $(foreach key,EMAIL HOMEPAGE REPOSITORY TRACKER,$(if $($(key)),--$(key) "$$$(key)"))

setup:
	@sh scripts/setup.sh

test-setup:
	@sh scripts/setup.sh test
