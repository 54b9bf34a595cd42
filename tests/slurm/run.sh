#!/usr/bin/env bash
# Run small campaigns on a Slurm of two nodes, and against stand-ins for PBS and LSF.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
export PATH=$root/.venv/bin:$PATH
command -v snakemake >/dev/null || {
    echo "slurm: there is no .venv yet. Run: make test-slurm" >&2
    exit 1
}
cd "$root"
exec tests/slurm/cluster.sh python -m pytest -q -p no:cacheprovider tests/slurm/check_campaign.py "$@"
