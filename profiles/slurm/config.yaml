# docs/cluster.md says what to change for a site.
executor: slurm
# The most jobs in the queue at once.
jobs: 100
# For the fits, tables and figures, which are made where Snakemake runs.
local-cores: 2
# Each rule asks for its own memory and time, and for more of both at each new attempt.
retries: 2
default-resources:
  mem_mb: 1000 * attempt
  runtime: 15 * attempt
  # slurm_partition: short
  # slurm_account: my_project
# On a cluster without accounting, plain `snakemake` waits for ever on sacct unless you set this.
# slurm-status-command: squeue
# Each round waits until its jobs are seen to end. The pause grows while none does.
slurm-init-seconds-before-status-checks: 10
# Seconds that a file written on a node may take to show on the others.
latency-wait: 60

scheduler: greedy
keep-going: true
# After a crash, the same command goes on. The store has locks of its own.
rerun-incomplete: true
nolock: true
