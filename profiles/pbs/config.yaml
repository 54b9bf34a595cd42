# For PBS Professional and OpenPBS, with snakemake-executor-plugin-cluster-generic.
# docs/cluster.md says what to change for a site.
executor: cluster-generic
# Add `-q QUEUE` or `-A PROJECT` here. What PBS has to say of a job goes beside the job's log.
cluster-generic-submit-cmd: >-
  mkdir -p "$(dirname '{log}')" &&
  qsub -V -N gradpce -j oe -o '{log}.pbs' 2>'{log}.pbs'
  -l select=1:ncpus={threads}:mpiprocs={resources.tasks}:mem={resources.mem_mb}mb
  -l walltime={resources.runtime}:00
# The server must keep finished jobs (job_history_enable).
cluster-generic-status-cmd: >-
  status() { case $(qstat -xf "$1") in
  *"Exit_status = 0"*) echo success;;
  *"job_state = F"*) echo failed;;
  *) echo running;;
  esac; }; status
cluster-generic-cancel-cmd: qdel
jobs: 100
local-cores: 2
retries: 2
default-resources:
  mem_mb: 1000 * attempt
  runtime: 15 * attempt
  tasks: 1
latency-wait: 60

scheduler: greedy
keep-going: true
rerun-incomplete: true
nolock: true
