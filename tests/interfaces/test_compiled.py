import os
import subprocess
import sys

KERNEL = """
from interfaces.support.compiled import kernel
from toy.constants import VALUE

@kernel
def value():
    return VALUE
"""


def test_the_kernel_cache_is_never_stale_and_survives_damage(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text(KERNEL)

    def value(given):
        (tmp_path / "toy/constants.py").write_text(f"VALUE = {given}")
        command = [sys.executable, "-B", "-c", "import toy; print(toy.value())"]
        env = os.environ | {"NRHO_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output(command, cwd=tmp_path, env=env))

    assert [value(1), value(2)] == [1, 2]
    indices = list(tmp_path.rglob("*.nbi"))
    for index in indices:
        index.write_bytes(b"")
    assert indices and value(2) == 2
