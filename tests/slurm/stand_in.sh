#!/bin/bash
# Plays the command of PBS or LSF under whose name it is called, in the folder $STAND_IN.
# It notes each submission. It kills the first job, refuses the second and runs the others.
name=$(basename "$0")
state=$STAND_IN

submit() { # LOG KILL REFUSAL COMMAND
    job=$(wc -l <"$state/submitted")
    case $job in
    1) echo "$2" >"$1" && echo 1 >"$state/$job.status" ;;
    2) echo "$3" >&2 && exit 1 ;;
    *) (sh -c "$4" &>"$1"; echo $? >"$state/$job.status") &>/dev/null & ;;
    esac
}

if [[ $name == ?sub ]]; then
    echo "${*:1:$#-1}" >>"$state/submitted"
    log=$(grep -oP -- '(?<=-o )\S+' <<<"${*:1:$#-1}")
fi
case $name in
qsub)
    submit "$log" "=>> PBS: job killed: mem 2500000kb exceeded limit 2457600kb" \
        "qsub: Job violates queue and/or server resource limits" "${!#}"
    echo "$job.server" ;;
qstat)
    status=$(cat "$state/${2%.server}.status" 2>/dev/null) &&
        printf '    job_state = F\n    Exit_status = %s\n' "$status" || echo "    job_state = R" ;;
bsub)
    submit "$log" "TERM_MEMLIMIT: job killed after reaching LSF memory usage limit." \
        "RUNLIMIT: Cannot exceed queue's hard limit(s). Job not submitted." "${!#}"
    echo "Job <$job> is submitted to default queue <normal>." ;;
bjobs)
    for job in $(seq "$(wc -l <"$state/submitted")"); do
        case $(cat "$state/$job.status" 2>/dev/null) in
        0) echo "$job DONE" ;; "") echo "$job RUN" ;; *) echo "$job EXIT" ;;
        esac
    done ;;
badmin) printf 'MBD configuration\nLSB_SHAREDIR = %s\nLSF_CONFDIR = %s\n' "$state" "$state" ;;
lsclusters) printf 'CLUSTER_NAME STATUS\ntest ok\n' ;;
esac
