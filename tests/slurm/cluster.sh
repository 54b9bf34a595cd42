#!/usr/bin/env bash
# Run a command with a two-node Slurm of its own:  tests/slurm/cluster.sh COMMAND [ARGUMENT ...]
#
# Nothing is installed and no service is enabled: Debian's packages are unpacked into a cache
# (GRADPCE_CACHE, by default ~/.cache/gradpce). The daemons have their own key, state and network,
# with loopback alone, and their own process ids, so that they end when the command does. Each
# node is a slurmd with a host name, an address on loopback and a port of its own.
set -euo pipefail

PACKAGES=(slurmctld slurmd slurm-client slurm-wlm-basic-plugins munge libmunge2 iproute2)
NODES=(node1 node2)
NAMESPACES=(--net --uts --ipc --pid --mount-proc --fork --kill-child)

fail() {
    printf 'slurm: %s\n' "$@" >&2
    exit 1
}

check_machine() {
    local tool
    for tool in apt-get dpkg-deb unshare flock; do
        command -v $tool >/dev/null ||
            fail "$tool is missing. This test needs Debian or Ubuntu, for: ${PACKAGES[*]}"
    done
    ((EUID == 0)) ||
        fail "this test needs root, for its network namespace and for slurmd to start jobs." \
            "It installs nothing. Run it with sudo, or in a virtual machine."
    unshare "${NAMESPACES[@]}" true ||
        fail "this system does not let root make namespaces (a container needs CAP_SYS_ADMIN" \
            "and CAP_NET_ADMIN), and without them the daemons would be open to the network."
}

unpack_packages() {
    local work=$unpacked.partial package
    # With lists and archives of its own, apt leaves the system's as they are.
    local apt=(apt-get -qq -o Debug::NoLocking=1 -o APT::Sandbox::User=root
        -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work" -o "Dir::Cache::archives=$work")
    echo "==> Fetching Slurm's Debian packages into $unpacked"
    rm -rf "$work"
    mkdir -p "$work"/{lists/partial,partial,root}
    "${apt[@]}" update &&
        "${apt[@]}" install -y --download-only --reinstall --no-install-recommends "${PACKAGES[@]}" ||
        fail "could not download ${PACKAGES[*]}"
    for package in "$work"/*.deb; do
        dpkg-deb --extract "$package" "$work/root"
    done
    mv "$work/root" "$unpacked"
    rm -rf "$work"
}

# Wrappers, because a job's srun does not inherit SLURM_CONF.
write_wrappers() {
    local program path
    mkdir "$state"/{bin,controller} "${NODES[@]/#/$state/}"
    for program in ip munged mungekey slurmctld slurmd slurmstepd \
        sbatch srun squeue sinfo scontrol scancel sacct sacctmgr sshare; do
        path=$(PATH=$unpacked/usr/bin:$unpacked/usr/sbin:$unpacked/bin && type -P $program-wlm ||
            type -P $program) || fail "$program is not in $unpacked. Delete that folder."
        printf '#!/bin/bash\nSLURM_CONF=%q LD_LIBRARY_PATH=%q exec %q "$@"\n' "$state/slurm.conf" \
            "$plugins:${plugins%/*}:${plugins%/*}/slurm" "$path" >"$state/bin/$program"
    done
    chmod +x "$state"/bin/*
}

write_configuration() {
    cat >"$state/slurm.conf" <<CONF
ClusterName=gradpce
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
PluginDir=$plugins
PlugStackConfig=$state/plugstack.conf
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/%n
TmpFS=$state/%n
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/%n.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
# There is no accounting, so a finished job has to stay in squeue until Snakemake has seen it.
MinJobAge=600
# The nodes claim to be much larger than the machine that submits to them.
NodeName=node1 NodeAddr=127.0.0.11 Port=6821 CPUs=32 RealMemory=140000
NodeName=node2 NodeAddr=127.0.0.12 Port=6822 CPUs=32 RealMemory=140000
PartitionName=test Nodes=ALL Default=YES
PartitionName=narrow Nodes=ALL MaxCPUsPerNode=1
PartitionName=short Nodes=ALL MaxTime=5
CONF
    printf '127.0.0.%s\n' '1 localhost' '11 node1' '12 node2' >"$state/hosts"
}

wait_for() {
    local deadline=$((SECONDS + 60))
    until "$@" 2>/dev/null; do
        if ((SECONDS > deadline)); then
            tail -n 20 "$state"/*.log >&2
            fail "the cluster did not start"
        fi
        sleep 0.2
    done
}

nodes_are_idle() { [[ $(sinfo --noheader --partition=test --format=%t) == idle ]]; }

start_cluster() {
    local node
    hostname localhost
    mount --bind "$state/hosts" /etc/hosts # In our own mount namespace.
    ip link set lo up
    # With 127.0.0.1 alone, getaddrinfo concludes that there is no IPv4.
    ip address add 127.0.0.2/8 dev lo
    mungekey --create --keyfile "$state/munge.key"
    munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
        --pid-file "$state/munged.pid" --seed-file "$state/munge.seed" &>"$state/munged.log" &
    wait_for test -S "$state/munge.socket"
    slurmctld -D &>"$state/slurmctld.log" &
    wait_for scontrol ping >/dev/null
    for node in "${NODES[@]}"; do
        unshare --uts sh -c 'hostname "$0" && exec slurmd -D -N "$0" -d "$1"' \
            "$node" "$state/bin/slurmstepd" &>"$state/$node.log" &
    done
    wait_for nodes_are_idle
}

# The kernel ends every process of the namespace when its first one goes.
stop_cluster() {
    local job
    trap '' INT TERM HUP
    for job in $(jobs -pr); do
        kill -KILL $(<"/proc/$job/task/$job/children") 2>/dev/null || kill -KILL "$job" || true
    done
    wait
    rm -rf "$state"
}

if [[ ${1:-} == --inside && $$ == 1 ]]; then
    state=$2
    shift 2
    export PATH=$state/bin:$PATH
    # Open MPI passes over loopback unless it is told to use it.
    export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_tcp_if_include=lo
    start_cluster
    "$@"
    exit
fi

(($#)) || fail "usage: $0 COMMAND [ARGUMENT ...]"
check_machine
cache=${GRADPCE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gradpce}/slurm
# The download leaves out libraries that are installed, so it suits only this set of packages.
unpacked=$cache/$(dpkg-query --show 'lib*' | sha256sum | cut -c1-12)
mkdir -p "$cache"
{
    flock 8
    [[ -d $unpacked ]] || unpack_packages
} 8>"$cache/lock"
plugins=$(echo "$unpacked"/usr/lib/*/slurm-wlm)

# In /tmp, since the path of a socket must be short.
state=$(mktemp -d /tmp/gradpce-slurm.XXXXXX)
trap stop_cluster EXIT
trap 'exit 130' INT TERM HUP
write_wrappers
write_configuration
# On a real cluster's login node, these would point our commands at its controller or accounts.
unset "${!SLURM@}" "${!SBATCH_@}" "${!SQUEUE_@}" "${!SINFO_@}"
unshare "${NAMESPACES[@]}" bash "${BASH_SOURCE[0]}" --inside "$state" "$@" &
wait $!
