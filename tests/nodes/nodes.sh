#!/usr/bin/env bash
# A real SLURM cluster of several hosts on one machine, whose MPI ranks talk over TCP.
#
#     nodes.sh FOLDER COMMAND [ARGUMENT ...]
#
# runs COMMAND on the login host, in FOLDER, and ends with its exit code. FOLDER is what the hosts share; SLURM's
# logs stay in FOLDER/slurm. Needs root, iproute2, util-linux, and Debian's slurmctld, slurmd, slurm-client, munge
# and (for Open MPI) libpmix-dev.
#
# Settings, from the environment:
#     NODES=2 CPUS=2 MEMORY=8000   the hosts n1, n2, ..., and the CPUs and MB that SLURM believes each to have
#     MORE_CONF='KillWait=5'       further lines for slurm.conf
#     SHARED=/tmp/a:/tmp/b         further shared folders under /tmp, which is otherwise each host's own
#
# COMMAND finds SLURM_CONF set, and these on its PATH:
#     node run n2 COMMAND ...      as ssh would
#     node off n2                  a power cut, of which its peers hear nothing; 'scontrol update' then tells SLURM
#     node on n2                   boots it afresh
#     node sent n2                 the bytes that it has sent over the network
#
# Every host has its own network, name, processes, /dev/shm and /tmp. All lie within one outer set of namespaces
# that has no route to anything else, so several clusters can run at once. When COMMAND ends or this script is
# killed, the kernel ends every process in them and removes the interfaces and mounts: nothing is left to clean.
set -euo pipefail
self=$(readlink -f "$0")
NET=10.77.0

own_folders() {
    local folder fd fds=() folders
    IFS=: read -ra folders <<<"$NODES_FOLDER${SHARED:+:$SHARED}"
    for folder in "${folders[@]}"; do exec {fd}<"$folder"; fds+=("$fd"); done
    mount -t tmpfs tmpfs /dev/shm
    mount -t tmpfs tmpfs /tmp
    for fd in "${!folders[@]}"; do
        mkdir -p "${folders[fd]}"
        mount --no-canonicalize --rbind "/proc/self/fd/${fds[fd]}" "${folders[fd]}"
    done
    for fd in "${fds[@]}"; do exec {fd}<&-; done
    mount -t sysfs sysfs /sys  # or it would list the machine's interfaces
}

await() {
    for _ in $(seq 1200); do "$@" >/dev/null 2>&1 && return; sleep 0.1; done
    echo "nodes.sh: gave up waiting for: $*; see $NODES_FOLDER/slurm" >&2
    return 1
}

first_process() { pgrep -P "$(cat "/run/nodes/$1.pid")"; }
all_idle() { [ "$(sinfo -h -t idle -o %T:%D)" = "idle:$NODES" ]; }

host() {  # the first process of a compute host
    hostname "$1"
    own_folders
    await ip link show eth0
    ip link set lo up
    ip address add "$NET.$((10 + ${1#n}))/24" dev eth0
    ip link set eth0 up
    slurmd -D -b -N "$1" &
    while :; do sleep 1000 & wait; done
}

node() {
    case $1 in
    on)
        setsid unshare --net --uts --ipc --mount --pid --fork --kill-child --mount-proc \
            "$self" --host "$2" </dev/null >>"$NODES_FOLDER/slurm/$2.out" 2>&1 &
        echo $! >"/run/nodes/$2.pid"
        await first_process "$2"
        ip link add "to-$2" type veth peer name eth0 netns "$(first_process "$2")"
        ip link set "to-$2" master switch up
        ;;
    off) ip link delete "to-$2"; kill -KILL "$(first_process "$2")" ;;
    run) nsenter --target "$(first_process "$2")" --net --uts --ipc --mount --pid --wdns="$PWD" "${@:3}" ;;
    sent) cat "/sys/class/net/to-$2/statistics/rx_bytes" ;;
    esac
}

login() {  # the first process of the whole cluster
    local logs=$NODES_FOLDER/slurm number
    mount -t tmpfs tmpfs /run
    mkdir -p /run/nodes/bin "$logs"
    install "$self" /run/nodes/nodes.sh  # where every host finds it
    self=/run/nodes/nodes.sh
    printf '#!/bin/sh\nexec %s --node "$@"\n' $self >/run/nodes/bin/node
    chmod +x /run/nodes/bin/node
    own_folders
    hostname login
    {
        echo "127.0.0.1 localhost"
        echo "$NET.1 login"
        for number in $(seq "$NODES"); do echo "$NET.$((10 + number)) n$number"; done
    } >/run/nodes/hosts
    mount --bind /run/nodes/hosts /etc/hosts
    sed 's/^hosts:.*/hosts: files/' /etc/nsswitch.conf >/run/nodes/nsswitch.conf  # no name is ever asked of DNS
    mount --bind /run/nodes/nsswitch.conf /etc/nsswitch.conf
    ip link set lo up
    ip link add switch address 02:00:00:00:00:01 type bridge
    ip address add $NET.1/24 dev switch
    ip link set switch up

    export SLURM_CONF=/run/nodes/slurm.conf PATH=/run/nodes/bin:$PATH
    {
        cat <<CONF
ClusterName=nodes
SlurmctldHost=login($NET.1)
SlurmctldPort=26817
SlurmdPort=26818
SlurmUser=root
AuthInfo=socket=/run/nodes/munge.socket
StateSaveLocation=/run/nodes/state
SlurmdSpoolDir=/tmp/spool
SlurmctldPidFile=/run/nodes/slurmctld.pid
SlurmdPidFile=/tmp/slurmd.pid
SlurmctldLogFile=$logs/slurmctld.log
SlurmdLogFile=$logs/slurmd-%n.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=$((MEMORY / CPUS))
SlurmdParameters=config_overrides
SlurmdTimeout=600
KillWait=2
BatchStartTimeout=120
ReturnToService=2
SchedulerParameters=sched_interval=2,batch_sched_delay=0
JobCompType=jobcomp/filetxt
JobCompLoc=$logs/jobs.log
CONF
        for number in $(seq "$NODES"); do
            echo "NodeName=n$number NodeAddr=$NET.$((10 + number)) CPUs=$CPUS RealMemory=$MEMORY"
        done
        echo "PartitionName=debug Nodes=ALL Default=YES State=UP"
        echo "${MORE_CONF:-}"
    } >$SLURM_CONF
    echo CgroupPlugin=cgroup/v1 >/run/nodes/cgroup.conf  # or slurmd looks for control groups, though it uses none
    (umask 077; head -c 128 /dev/urandom >/run/nodes/munge.key)
    munged --force --key-file=/run/nodes/munge.key --socket=/run/nodes/munge.socket --pid-file=/run/nodes/munged.pid \
        --seed-file=/run/nodes/munge.seed --log-file="$logs/munged.log" 2>>"$logs/munged.log"
    slurmctld
    for number in $(seq "$NODES"); do node on "n$number"; done
    await all_idle
    export OMPI_MCA_mpi_yield_when_idle=1  # the hosts share this machine's few cores
    cd "$NODES_FOLDER"
    "$@" <&0 &
    wait $!
}

case ${1:-} in
--login | --host | --node) "${1#--}" "${@:2}" ;;
*)
    (($# >= 2)) || { sed -n '2,/^set /s/^# \?//p' "$self" >&2; exit 2; }
    mkdir -p "$1"
    export NODES_FOLDER=$(readlink -f "$1") NODES=${NODES:-2} CPUS=${CPUS:-2} MEMORY=${MEMORY:-8000}
    # unshare ignores SIGTERM while it waits, so this shell stays, and takes it along however it ends.
    setpriv --pdeathsig KILL unshare --net --uts --ipc --mount --pid --fork --kill-child --mount-proc \
        "$self" --login "${@:2}" <&0 &
    wait $!
    ;;
esac
