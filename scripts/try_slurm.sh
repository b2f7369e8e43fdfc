#!/usr/bin/env bash
# Run a small benchmark through the SLURM profile, and compare it with a local run. The script starts a cluster of
# one node on loopback, and stops it again. The login node claims more cores than that node has, as is common.
# It needs root, Debian's slurm-wlm and munge, and the extra `slurm`. It uses .venv if there is one, or else the PATH.
set -euo pipefail
login_cores=64
compute_cores=2
PATH="$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH"
for program in probitbench snakemake slurmctld slurmd srun munged; do
    command -v "$program" > /dev/null || { echo "There is no $program on the PATH. Install it." >&2; exit 1; }
done
scratch=$(mktemp -d)
chmod 755 "$scratch"
daemons=()
trap 'kill "${daemons[@]}"; wait; rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir state spool bin
export SLURM_CONF="$scratch/slurm.conf"
# The executor clears SLURM_CONF inside a job, so srun is handed it again.
printf '#!/bin/bash\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" > bin/srun
chmod +x bin/srun
PATH="$scratch/bin:$PATH"
cat > "$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
MpiDefault=none
SlurmdParameters=config_overrides
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$compute_cores RealMemory=8000
PartitionName=all Nodes=node Default=YES State=UP
CONF
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" > munged.log 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D > slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N node > slurmd.log 2>&1 &
daemons+=($!)
for _ in $(seq 30); do
    sleep 1
    sinfo --noheader | grep -q idle && break
done
sinfo --noheader | grep idle || { tail ./*.log; exit 1; }

for folder in cluster laptop; do
    probitbench init "$folder" > /dev/null
    cat > "$folder/config.yaml" <<CONFIG
target: 100
replicates: 3
row_seconds: 0.1
holdouts: 0
methods: [gibbs, { name: metropolis, function: "metropolis.py:sample" }]
scenarios: [{ name: spector, problem: spector }]
CONFIG
done
# A job that asks for more cores than the node has would wait for ever.
(cd cluster && timeout 900 snakemake results/summary.csv --profile profiles/slurm --cores "$login_cores" \
    --slurm-init-seconds-before-status-checks 2)
echo "SLURM completed $(grep -c '_job_complete: .* WEXITSTATUS 0' slurmctld.log) jobs."
clock=$(scontrol --oneliner show job | grep 'Comment=rule_clock')
for wanted in JobState=COMPLETED MinCPUsNode=1 OverSubscribe=NO "NumCPUs=$compute_cores"; do
    grep -qw "$wanted" <<< "$clock" || { echo "The clock's job lacks $wanted: $clock" >&2; exit 1; }
done
echo "The clock asked for one core, and was given the whole node."
(cd laptop && snakemake results/summary.csv --quiet all)
probitbench check cluster/results --against laptop/results
