PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install --quiet
export OPENBLAS_NUM_THREADS := 1
# The tests start hundreds of processes, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-arm test-basilisk test-browser test-lowest test-released lint bench results docs

demo: .venv/.has-core
	$(BIN)/nrho-sim run --out out/demo

test: .venv/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

test-arm: .venv/.has-test
	tests/arm/make_root.sh build/arm-root
	NRHO_ARM_ROOT=build/arm-root $(BIN)/pytest -s tests/arm

test-basilisk: .venv/.has-uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python build/basilisk
	$(BIN)/uv pip install --quiet --python build/basilisk --editable '.[basilisk]' pytest
	build/basilisk/bin/pytest tests/basilisk

# It drives the `chromium` on the PATH, such as Debian's.
test-browser: .venv/.has-browser
	NRHO_BROWSER=$${NRHO_BROWSER:-chromium} $(BIN)/pytest tests/browser

test-lowest: .venv/.has-uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[test]'
	build/lowest/bin/pytest -n 2

test-released: .venv/.has-test
	tests/released/unpack.sh build/released
	NRHO_RELEASED=build/released $(BIN)/pytest -n 2 --dist loadgroup tests/released

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

# ONLY="solve memory" picks some of the benchmarks. AGAINST=COMMIT is the one to compare with.
# WRITE=1 puts the figures in docs/performance.md.
bench: .venv/.has-core
	$(BIN)/pip install --quiet --only-binary heyoka --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY) $(if $(WRITE),--write)

# Fly the studies, and rewrite docs/results.md and docs/images. ONLY="safety envelope.png" picks some.
results: .venv/.has-core
	$(BIN)/python -m benchmarks.results $(ONLY)

# Rewrite the generated parts of the other pages of docs/.
docs: .venv/.has-test
	NRHO_REWRITE_DOCS=1 $(BIN)/pytest -q tests/test_docs.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.has-uv: | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet uv
	touch $@

.venv/.has-core: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

.venv/.has-test .venv/.has-lint .venv/.has-browser: .venv/.has-%: .venv/.has-core
	$(INSTALL) --editable '.[$*]'
	touch $@
