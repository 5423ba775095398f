"""Two workers against two one-worker sweeps side by side: `python -m benchmarks.scaling`.

Both ways compute as many runs, through the `mabi` command. Side by side, each sweep takes half of
the instances, under a master seed of its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec


def spec(instances, master_seed=0):
    return {
        "master_seed": master_seed,
        "seeds": 200,
        "scenarios": [{"family": "paper", "N": 354**2, "T": 50, "instances": instances}],
        "policies": [{"design": ["grid", "rrp"], "ell": "N^(1/4)", "r": 1.5}],
    }


def instances_for(seconds):
    """How many keep one core busy for that long."""
    engine, jobs, times = Engine(), load_spec(spec(1)).jobs, []
    for instance in range(20):
        start = time.perf_counter()
        for job in jobs:
            engine.run(job.scenario, job.policy, instance, job.seeds)
        times.append(time.perf_counter() - start)
    return max(round(seconds / min(times)), 1)


def seconds_of(instances, sweeps, executor, workers):
    """Of each of several sweeps that are started at once."""
    with tempfile.TemporaryDirectory() as folder:
        start, running, seconds = time.perf_counter(), [], []
        for master_seed in range(sweeps):
            file = Path(folder, f"{master_seed}.yaml")
            file.write_text(json.dumps(spec(instances, master_seed)))
            flags = ["--store", file.with_suffix(""), "--executor", executor, "--workers", workers]
            command = [sys.executable, "-m", "mabi_dist", "run", file, *map(str, flags)]
            running.append(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
            )
        while running:
            time.sleep(0.02)
            for process in [process for process in running if process.poll() is not None]:
                running.remove(process)
                seconds.append(time.perf_counter() - start)
                log = process.communicate()[1]
                if process.returncode:
                    sys.exit(log.decode())
    return seconds


def runs_a_second(instances, *how):
    """Start-up is subtracted, or starting two Rays at once would flatter the single sweep."""
    runs = (instances - 1) * sum(len(job.seeds) for job in load_spec(spec(1)).jobs)
    times = zip(seconds_of(instances, *how), seconds_of(1, *how), strict=True)
    return sum(runs / (whole - start_up) for whole, start_up in times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of each of the four sweeps")
    half = instances_for(parser.parse_args().seconds)
    print("| executor | two workers, runs a second | side by side | ratio |")
    print("| --- | --- | --- | --- |")
    for executor in ("local", "ray"):
        together = runs_a_second(2 * half, 1, executor, 2)
        apart = runs_a_second(half, 2, executor, 1)
        print(f"| {executor} | {together:,.0f} | {apart:,.0f} | {together / apart:.0%} |")


if __name__ == "__main__":
    main()
