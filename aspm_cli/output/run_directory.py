"""The run directory on disk. Its files appear whole or not at all.

The fit's files lie at the top, and each later command has a folder. Files are first written to a
staging folder and only then moved into place, so a kill or a full disk leaves what was there.
"""

import csv
import getpass
import hashlib
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from aspm_cli.errors import InputError, Notice, Problem
from aspm_cli.output.formats import Table, from_csv

FORMAT = 1
SUMMARY, CONFIG = "summary.json", "config.yaml"
SECTIONS = ("profile", "bootstrap", "projection", "mcmc", "mse", "retro", "simulation")
STAGING, SUPERSEDED = ".staging", "superseded"

Files = Mapping[str, str | bytes]  # by path within a folder, with forward slashes

log = logging.getLogger(__name__)


class OutputError(OSError):
    """Results could not be written. Those written earlier are intact."""


@dataclass(frozen=True)
class RunDirectory:
    path: Path

    def holds(self, section: str = "") -> bool:
        """Whether the fit, or a later command, has its results here."""
        return (self.path / section / SUMMARY).is_file()

    def summary(self, section: str = "") -> dict[str, Any]:
        file = self.path / section / SUMMARY
        with reading(file):
            summary = json.loads(file.read_text(encoding="utf-8"))
            if (stored := int(summary["format"])) > FORMAT:
                cause = f"This run has format {stored}, and this aspm reads up to {FORMAT}."
                raise InputError(Problem(cause, "Upgrade aspm to open it.", str(file)))
        return dict(summary)

    def notices(self, section: str = "") -> list[Notice]:
        with reading(self.path / section / SUMMARY):
            stored = self.summary(section)["notices"]
            return [Notice(each["code"], each["message"], each["remedy"]) for each in stored]

    def table(self, name: str) -> Table:
        """A table such as `trajectory` or `profile/points`; empty if the run has none."""
        file = self.path / f"{name}.csv"
        with reading(file):
            return from_csv(file.read_text(encoding="utf-8-sig")) if file.is_file() else []

    def is_vacant(self) -> bool:
        """Whether it is absent, empty, or holds only a first fit that was cut off."""
        if not self.path.is_dir():
            return not self.path.exists()
        names = {entry.name for entry in self.path.iterdir()}
        return not self.holds() and (STAGING in names or all(n.startswith(".") for n in names))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Let one command at a time work here. The lock is kept outside, so nothing is left in."""
        place = os.path.normcase(self.path.resolve())
        with suppress(ImportError, KeyError, OSError):  # a user with no name
            place += getpass.getuser()
        name = hashlib.sha256(os.fsencode(place)).hexdigest()[:24]
        lock = FileLock(Path(tempfile.gettempdir()) / f"aspm-{name}.lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            log.warning("Waiting for another aspm command to finish with %s.", self.path)
            lock.acquire()
        try:
            self._restore_half_swapped()
            yield
        finally:
            lock.release()

    def write(self, files: Files, supersede: bool = False) -> None:
        """Add or replace files. `supersede` first moves all that is here into `superseded/`."""
        with self._staged(files) as staged:
            if supersede:
                self._set_aside()
            for name in sorted(files, key=lambda name: name == SUMMARY):  # which marks it complete
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).replace(self.path / name)

    def replace_folder(self, name: str, files: Files) -> None:
        with self._staged(files) as staged:
            if (self.path / name).exists():
                (self.path / name).replace(self.path / STAGING / f"old-{name}")
            staged.replace(self.path / name)

    def remove_folder(self, name: str) -> None:
        shutil.rmtree(self.path / name, ignore_errors=True)

    @contextmanager
    def _staged(self, files: Files) -> Iterator[Path]:
        staged, existed = self.path / STAGING / "new", self.path.exists()
        try:
            shutil.rmtree(staged, ignore_errors=True)
            staged.mkdir(parents=True)
            for name, content in files.items():
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
        except OSError as error:
            shutil.rmtree(staged.parent if existed else self.path, ignore_errors=True)
            raise self._cannot_write(error) from None
        try:
            yield staged
        except OSError as error:
            self._restore_half_swapped()
            raise self._cannot_write(error) from None
        shutil.rmtree(staged.parent, ignore_errors=True)

    def _cannot_write(self, error: OSError) -> OutputError:
        return OutputError(
            f"Could not write to {self.path}: {error.strerror or error}. Earlier results are "
            "intact. Free some space, close programs that have its files open, or choose another "
            "--out."
        )

    def _restore_half_swapped(self) -> None:
        for old in (self.path / STAGING).glob("old-*"):
            if (current := self.path / old.name.removeprefix("old-")).exists():
                shutil.rmtree(old, ignore_errors=True)
            else:
                old.replace(current)

    def _set_aside(self) -> None:
        shelf = self.path / SUPERSEDED
        number = 1
        while (shelf / str(number)).exists():
            number += 1
        (shelf / str(number)).mkdir(parents=True)
        entries = [
            entry for entry in self.path.iterdir() if entry.name not in (STAGING, SUPERSEDED)
        ]
        for entry in sorted(entries, key=lambda entry: entry.name == SUMMARY):
            entry.replace(shelf / str(number) / entry.name)
        log.warning("The earlier results are kept in %s.", shelf / str(number))


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Whatever goes wrong in making sense of a stored file is put down to that file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        cause = f"This is not as aspm wrote it ({type(error).__name__}: {error})."
        remedy = "Restore it, or fit the config again into another directory."
        raise InputError(Problem(cause, remedy, str(file))) from None
