# Every target first sets up whatever is missing, into .venv.
VENV := PATH="$(CURDIR)/.venv/bin:$$PATH"
NEED_A_SOLVER_OR_A_CAMPAIGN := adaptive campaign models paper questions/test_rounds.py \
	questions/test_asking.py simulators workflow

.PHONY: run test test-quick test-slurm lint docs install

run: install
	$(VENV) snakemake --profile profiles/laptop

test: install
	$(VENV) pytest -n 2 --dist loadfile --no-loadscope-reorder

test-quick: install
	$(VENV) pytest -n 2 --dist loadfile $(addprefix --ignore=tests/,$(NEED_A_SOLVER_OR_A_CAMPAIGN))

test-slurm: install
	tests/slurm/run.sh

lint: install
	$(VENV) ruff check .
	$(VENV) ruff format --check .
	$(VENV) mypy
	$(VENV) lint-imports
	$(VENV) snakefmt --check Snakefile workflow
	$(VENV) snakemake --lint

docs: install
	$(VENV) mkdocs build --strict

install:
	@envs/install.sh
