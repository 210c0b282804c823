import pytest

from ground_sim import RunError
from ground_sim.results.folder import write_files


@pytest.mark.parametrize("failing", ["a", "b"])
def test_a_failed_write_leaves_every_old_file_and_no_draft(tmp_path, failing):
    def full_disk():
        yield b"half"
        raise OSError(28, "No space left")

    old = {"a": b"old", "b": b"old"}
    write_files(tmp_path, old)
    with pytest.raises(RunError, match="No space left"):
        write_files(tmp_path, {"a": b"new", "b": b"new", failing: full_disk()})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == old
