# For IBM's LSF, with snakemake-executor-plugin-lsf. docs/cluster.md says what to change for a site.
executor: lsf
jobs: 100
local-cores: 2
retries: 2
default-resources:
  mem_mb: 1000 * attempt
  runtime: 15 * attempt
  # lsf_queue: short
  # lsf_project: my_project
latency-wait: 60

scheduler: greedy
keep-going: true
rerun-incomplete: true
nolock: true
