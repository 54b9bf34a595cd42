# Every target first sets up whatever is missing, into .venv.
VENV := PATH="$(CURDIR)/.venv/bin:$$PATH"

.PHONY: run test test-slurm lint install

run: install
	$(VENV) snakemake --profile profiles/laptop

test: install
	$(VENV) pytest -n 2 --dist loadfile --no-loadscope-reorder

test-slurm: install
	tests/slurm/run.sh

lint: install
	$(VENV) ruff check .
	$(VENV) ruff format --check .
	$(VENV) mypy
	$(VENV) lint-imports
	$(VENV) snakefmt --check Snakefile workflow
	$(VENV) snakemake --lint

install:
	@envs/install.sh
