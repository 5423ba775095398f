"""The limits of control groups, on copies of the kernel's files."""

import os

import pytest

from mabi_dist.sweep import machine

VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/mine/step\n",
    "sys/fs/cgroup/jobs/cpu.max": "300000 100000\n",
    "sys/fs/cgroup/jobs/mine/cpu.max": "max 100000\n",
    "sys/fs/cgroup/jobs/mine/step/cpu.max": "800000 100000\n",
    "sys/fs/cgroup/jobs/memory.max": "max\n",
    "sys/fs/cgroup/jobs/mine/memory.max": "5000\n",
    "sys/fs/cgroup/jobs/mine/memory.stat": "anon 1000\nfile 3000\n",
    "sys/fs/cgroup/jobs/other/memory.max": "10\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:memory:/slurm/job\n4:cpu,cpuacct:/slurm/job\n1:name=systemd:/x\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/cpu/slurm/job/cpu.cfs_quota_us": "250000\n",
    "sys/fs/cgroup/cpu/slurm/job/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/slurm/memory.limit_in_bytes": "4000\n",
}
CONTAINER = {  # It sees its own group as the top one, under the host's name for it.
    "proc/self/cgroup": "0::/docker/abc\n",
    "sys/fs/cgroup/cpu.max": "300000 100000\n",
    "sys/fs/cgroup/memory.max": "4000\n",
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER])
def test_the_tightest_limit_of_a_group_or_any_above_it_counts(files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.cores(tmp_path) == 64
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.cores(tmp_path), machine.free_memory(tmp_path)) == (3, 4000)
