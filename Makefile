# Every target first installs what it needs into a local environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
RUN := "$(BIN)/python" -m

.PHONY: lab test lint notebooks problems html figures study bench compare

lab: $(VENV)/.has-course ## Compile the solver, and open the course in JupyterLab
	$(RUN) tools.precompile
	$(RUN) jupyterlab --notebook-dir=. notebooks/00_tour.ipynb $$([ "$$(id -u)" = 0 ] && echo --allow-root) $(ARGS)

test: lint ## Run every check
	REPARAMLIB_THREADS=1 OMP_NUM_THREADS=1 $(RUN) pytest -n auto --maxprocesses 4 --dist loadfile \
		--nbval --nbval-current-env notebooks tests reparamlib

lint: $(VENV)/.has-test
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	"$(BIN)/lint-imports"

notebooks: $(VENV)/.has-course ## Link cross-references and refresh outputs: all, or ONLY="02 04"
	$(RUN) tools.crossrefs
	$(RUN) tools.refresh_notebooks $(ONLY)

problems: $(VENV)/.has-teach ## Write the students' copies to notebooks/problems/release
	cd notebooks/problems && $(RUN) nbgrader generate_assignment "ps*" --force

html: $(VENV)/.has-site ## Build the website in site/
	$(RUN) tools.website

figures: $(VENV)/.has-course ## Redraw the figures from the tables in figures/data
	$(RUN) reparamlib.course.paper
	$(RUN) tools.reproduction
	$(RUN) benchmarks.comparison figure
	$(RUN) tools.cover

study: $(VENV)/.has-course ## Recompute the paper's tables
	$(RUN) reparamlib study --paper-images --out figures/data

bench: $(VENV)/.has-bench ## Time the solver beside its peers
	$(RUN) benchmarks.solver $(ONLY)

compare: $(VENV)/.has-course ## Recompute the comparison of denoise with other methods
	$(RUN) benchmarks.comparison table
	$(RUN) benchmarks.comparison whole
	$(RUN) benchmarks.comparison radar
	$(RUN) benchmarks.comparison grain

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "reparamlib needs Python 3.11 or newer. Name one, as in: make lab PYTHON=python3.12")'
	$(PYTHON) -m venv "$(VENV)" || { rm -f "$@"; exit 1; }

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(RUN) pip install --quiet --editable ".[$*]"
	touch "$@"
