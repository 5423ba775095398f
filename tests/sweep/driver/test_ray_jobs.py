"""A command inside a Ray job. tests/cluster/test_two_hosts.py submits a real one."""

import mabi_dist

SPEC = {
    "seeds": 2,
    "scenarios": [{"family": "switch", "N": 16, "T": 5}],
    "policies": [{"design": "switchback"}],
}


def test_only_a_ray_job_is_warned_of_the_head_and_the_working_folder(tmp_path, monkeypatch, caplog):
    mabi_dist.run(SPEC, tmp_path / "results")
    assert "Ray" not in caplog.text
    folder = tmp_path.resolve() / "runtime_resources" / "working_dir_files" / "_ray_pkg_0"
    folder.parent.mkdir(parents=True)
    (tmp_path / "results").rename(folder)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    mabi_dist.run(SPEC, ".")
    assert f"The store {folder} is in Ray's temporary working folder" in caplog.text
    assert "using the head alone. Give address='auto'" in caplog.text
