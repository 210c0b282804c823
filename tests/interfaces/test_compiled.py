import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

KERNEL = """
from interfaces.support import kernel_store
from interfaces.support.compiled import kernel, kernel_cache
from toy.constants import VALUE

@kernel
def value():
    return VALUE

def tell():
    complete = kernel_store.is_complete(kernel_cache("toy"))
    print(value(), complete, bool(getattr(value, "stats", None) and value.stats.cache_hits))
    kernel_store.mark_complete(kernel_cache("toy"))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)); "


@pytest.fixture
def toy(tmp_path):
    """Its value, whether its cache was complete, whether that was used; and its warnings."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text(KERNEL)

    def started(given=1, first="", folder=tmp_path, **more):
        if given is not None:
            (folder / "toy/constants.py").write_text(f"VALUE = {given}")
        command = [sys.executable, "-B", "-c", f"{first}import toy; toy.tell()"]
        env = os.environ | {"NRHO_CACHE_DIR": str(tmp_path / "cache")} | more
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        return done.stdout.strip(), done.stderr

    return started


def test_the_cache_is_never_stale_and_serves_another_install(toy, tmp_path):
    assert [toy(1), toy(2), toy(2)] == [
        ("1 False False", ""),
        ("2 False False", ""),
        ("2 True True", ""),
    ]
    shutil.copytree(tmp_path / "toy", tmp_path / "elsewhere/toy")
    assert toy(2, folder=tmp_path / "elsewhere") == ("2 True True", "")


@pytest.mark.parametrize("name", ["*.nbc", "complete"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[:-9],
        lambda b: bytes(len(b)),
        lambda b: b[: len(b) // 9] + bytes([b[len(b) // 9] ^ 1]) + b[len(b) // 9 + 1 :],
    ],
)
def test_a_damaged_file_is_reported_and_mended(toy, tmp_path, name, damage):
    toy()
    (path,) = (tmp_path / "cache").rglob(name)
    path.write_bytes(damage(path.read_bytes()))
    printed, warned = toy()
    assert printed.startswith("1 False") and "damaged" in warned
    assert toy() == ("1 True True", "")


def test_a_cache_that_cannot_be_written_is_reported_and_done_without(toy, tmp_path):
    for printed, warned in (
        toy(first=FULL_DISK),
        toy(NRHO_CACHE_DIR=str(tmp_path / "toy/constants.py")),
    ):
        assert (
            printed == "1 False False"
            and "cannot be written" in warned
            and "Traceback" not in warned
        )
    assert toy(NUMBA_DISABLE_JIT="1") == ("1 False False", "")


def test_of_two_processes_that_start_together_one_compiles(toy, tmp_path):
    (tmp_path / "toy/constants.py").write_text("VALUE = 1")
    with ThreadPoolExecutor(2) as pool:
        printed = [printed for printed, _ in pool.map(toy, (None, None))]
    assert sorted(line.split()[::2] for line in printed) == [["1", "False"], ["1", "True"]]
