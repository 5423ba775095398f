import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_built_from_the_sdist_holds_the_package_and_the_examples(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
        wheel.extractall(tmp_path / "site")
    files = [file for folder in ("mabi_dist", "sweeps") for file in (ROOT / folder).rglob("*")]
    sources = [f.relative_to(ROOT) for f in files if f.is_file() and "__pycache__" not in f.parts]
    assert packed == {f.as_posix().replace("sweeps/", "mabi_dist/examples/") for f in sources}

    script = "import mabi_dist as m; m.init('all', examples=True); print(m.__file__)"
    used = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "site", text=True)
    assert used.startswith(str(tmp_path)) and (tmp_path / "site/all/plugins/couriers.py").exists()
