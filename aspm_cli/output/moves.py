"""Moves within a folder that are made all together or not at all.

They are listed in a journal before the first is made, so they can be undone even after a kill.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

Move = tuple[Path, Path]  # from, and to a place that is vacant by then


@dataclass(frozen=True)
class Journal:
    folder: Path
    file: Path

    def carry_out(self, moves: Sequence[Move]) -> None:
        """If this fails, the journal remains, for `undo`."""
        names = [[each.relative_to(self.folder).as_posix() for each in move] for move in moves]
        draft = self.file.with_suffix(".draft")
        draft.write_text(json.dumps(names), encoding="utf-8")
        draft.replace(self.file)
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        self.file.unlink()

    def undo(self) -> None:
        """Take back the moves of an unfinished journal. It may be tried again if it fails."""
        if not self.file.exists():
            return
        for source, target in reversed(self._moves()):
            if _is_there(target) and not _is_there(source):
                source.parent.mkdir(parents=True, exist_ok=True)
                target.replace(source)
            with suppress(OSError):  # the folders that were made for it, while they are empty
                for parent in target.relative_to(self.folder).parents[:-1]:
                    (self.folder / parent).rmdir()
        self.file.unlink()

    def _moves(self) -> list[Move]:
        names = json.loads(self.file.read_text(encoding="utf-8"))
        moves = [(self.folder / source, self.folder / target) for source, target in names]
        inside = self.folder.resolve()
        if not all(each.parent.resolve().is_relative_to(inside) for move in moves for each in move):
            raise ValueError("it names a file outside the run")
        return moves


def _is_there(path: Path) -> bool:
    return path.exists() or path.is_symlink()
