#!/usr/bin/env bash
# Run the starter benchmark through the SLURM profile, on a one-node cluster that this script starts on
# loopback and stops again, and compare it with a local run. Needs root, Debian's slurm-wlm and munge,
# and `make install-extras`.
set -euo pipefail
PATH="$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH"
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
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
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

probitbench init cluster
probitbench init laptop
(cd cluster && snakemake --profile profiles/slurm)
echo "SLURM completed $(grep -c '_job_complete: .* WEXITSTATUS 0' slurmctld.log) jobs."
(cd laptop && snakemake --quiet all)
probitbench check cluster/results --against laptop/results
