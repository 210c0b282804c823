"""The file that finished samples are appended to, from which a campaign resumes.

It is a sequence of length-prefixed msgpack maps with CRCs: a header, then the samples in order.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import filelock

from ground_sim.code_digest import code_digest
from ground_sim.errors import InputError, RunError
from ground_sim.results.campaign.record import SampleRecord
from ground_sim.studies.campaign.identity import differences
from interfaces import codec
from interfaces.messages import RefusedError
from interfaces.support.interrupts import Uninterrupted

FORMAT_VERSION = 1
FILE_NAME = "campaign.journal"
_LENGTH_BYTES = 4
_MAX_ENTRY_BYTES = 2**26


class Journal:
    def __init__(self, folder: Path, identity: dict[str, Any], *, overwrite: bool) -> None:
        """Lock and open the journal. Cut off whatever follows its last whole sample."""
        self._path = folder / FILE_NAME
        self.notes: list[str] = []
        self._held = ExitStack()
        try:
            self._open(folder)
            self.count = self._resume(identity, overwrite)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with Uninterrupted():
            self._held.close()

    def _open(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with Uninterrupted():
                self._held.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
                self._stream = self._held.enter_context(self._path.open("a+b"))
        except filelock.Timeout:
            raise InputError(f"another campaign is running in {folder}") from None
        except OSError as error:
            raise InputError(f"--out {folder}: {error.strerror}") from None

    def append(self, record: SampleRecord) -> None:
        self._write(record._asdict())
        self.count += 1

    def _resume(self, identity: dict[str, Any], overwrite: bool) -> int:
        """Return the number of samples that are kept."""
        entries = _entries(self._path)
        header, end = next(entries, ({}, 0))
        count = 0
        for _, end in entries:  # noqa: B007 - the last `end` is the one wanted
            count += 1
        damaged = not header and self._path.stat().st_size > 0
        if overwrite or not (count or damaged):
            self._stream.truncate(0)
            self._write(
                {
                    "nrho_journal_version": FORMAT_VERSION,
                    "identity": identity,
                    "code": code_digest(),
                }
            )
            return 0
        if header.get("nrho_journal_version") != FORMAT_VERSION:
            raise _folder_in_use(
                self._path, f"is damaged, or not of format version {FORMAT_VERSION}"
            )
        require_same_campaign(self._path.parent, header["identity"], identity)
        self._stream.truncate(end)
        if header.get("code") != code_digest():
            self.notes.append(
                "this campaign was begun with other code, so its samples may not all be "
                "alike; --overwrite flies them all again"
            )
        return count

    def _write(self, entry: dict[str, Any]) -> None:
        sealed = codec.seal(entry)
        try:
            self._stream.write(len(sealed).to_bytes(_LENGTH_BYTES) + sealed)
            self._stream.flush()
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None


def require_same_campaign(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    if changed := differences(stored, wanted):
        raise _folder_in_use(
            folder / FILE_NAME, f"holds a campaign with another {', '.join(changed)}"
        )


def _folder_in_use(path: Path, fault: str) -> InputError:
    return InputError(f"{path} {fault}; choose another --out, or give --overwrite")


def stored_identity(folder: Path) -> dict[str, Any]:
    """Return the identity of the campaign whose samples the folder holds; empty if none."""
    try:
        entries = list(islice(_entries(folder / FILE_NAME), 2))
    except (FileNotFoundError, IsADirectoryError):
        return {}
    except OSError as error:
        raise RunError(f"cannot read {folder / FILE_NAME}: {error.strerror}") from None
    return dict(entries[0][0].get("identity", {})) if len(entries) == 2 else {}


def read_records(folder: Path) -> Iterator[SampleRecord]:
    for entry, _ in islice(_entries(folder / FILE_NAME), 1, None):
        yield SampleRecord.from_journal(entry)


def _entries(path: Path) -> Iterator[tuple[dict[str, Any], int]]:
    """Yield each intact entry, with the file offset of its end."""
    with path.open("rb") as stream:
        while 0 < (length := int.from_bytes(stream.read(_LENGTH_BYTES))) <= _MAX_ENTRY_BYTES:
            try:
                yield codec.unseal(stream.read(length)), stream.tell()
            except RefusedError:
                return
