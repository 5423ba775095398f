"""The cluster guide's job array under a real Slurm, in namespaces with no way out.

Debian's packages are slurmctld, slurmd, slurm-client and munge.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import mabi_dist
from tests.sweep.rig import counts, rows

GUIDE = Path(__file__).parents[2] / "docs/guides/cluster.md"
# The kernel ends every process of a PID namespace when its first one ends.
ISOLATED = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
SPEC = """
seeds: 100
scenarios: [{family: paper, N: 100, T: [10, 20], instances: 3}]
policies: [{name: SB, design: switchback}, {name: CR, design: rrp, ell: 4, r: 1}]
"""
CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={0}/munge.socket
StateSaveLocation={0}
SlurmdSpoolDir={0}
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=localhost Default=YES State=UP
"""
SCRIPT = """
hostname localhost
ip link set lo up
ip address add 10.0.0.1/32 dev lo  # Slurm's look-ups need an address besides 127.0.0.1.
mungekey --create --keyfile "$PWD/munge.key"
munged --force --key-file "$PWD/munge.key" --socket "$PWD/munge.socket" \
    --pid-file "$PWD/munge.pid" --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"
slurmctld -D &
slurmd -D &
until sinfo --noheader --states idle --format %n | grep -q localhost; do sleep 0.5; done
cd work
bash -e submit.sh
while squeue --noheader | grep -q .; do sleep 0.5; done
"""


def test_the_guides_job_array_and_its_merge_give_the_whole_sweep(tmp_path):
    programs = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")
    if absent := [name for name in programs if not shutil.which(name)]:
        pytest.skip(f"not installed: {', '.join(absent)}")
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("making namespaces needs root")
    work = tmp_path / "work"
    work.mkdir()
    (work / "sweep.yaml").write_text(SPEC)
    (work / "submit.sh").write_text(re.search(r"# submit.sh\n[^`]+", GUIDE.read_text())[0])
    (tmp_path / "slurm.conf").write_text(CONFIG.format(tmp_path))
    mabi_dist.run(work / "sweep.yaml", tmp_path / "whole")

    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"SLURM_CONF": str(tmp_path / "slurm.conf"), "PATH": path}
    command = [*ISOLATED, "bash", "-ec", SCRIPT]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=300)

    computed = [counts(log.read_text())[0] for log in work.glob("slurm-*_*.out")]
    assert (len(computed), sum(computed)) == (7, 1200)
    assert rows(work / "results") == rows(tmp_path / "whole")
    assert_frame_equal(mabi_dist.query(work / "results"), mabi_dist.query(tmp_path / "whole"))
    assert mabi_dist.status(work / "results").missing == 0
