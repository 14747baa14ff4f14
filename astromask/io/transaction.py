"""Replacing several files as one step, which neither a failure nor a kill can leave half done.

No file system can rename several files at once, so a save keeps a journal:

1. It writes the journal, ``FIRST.astromask-TOKEN.undo``, which lists the files.
2. It writes each new file as a draft, ``NAME.astromask-TOKEN.new``.
3. It moves each old file aside, to ``NAME.astromask-TOKEN.old``.
4. It renames the journal to ``.redo``. Up to here the old files count, and from here the new.
5. It gives the drafts their names, and removes the old files and the journal.

So old and new files never stand side by side under their own names, where another program could
mix them up. After a kill some may be missing. `last_saved` finds those without writing, and
`settle` puts them in place. Drafts, old files and journals, the *spares*, are not hidden and name
no absolute path, so that they work in a copy of the folder too.
"""

import json
import os
import re
import secrets
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import FileError, trying_to

_SPARE_NAME = re.compile(r"(.+)\.astromask-([0-9a-f]{8})\.(old|new|undo|redo)")
#: The kind of spare that stands in for a missing file, by the kind of the journal.
_STANDS_IN = {"undo": "old", "redo": "new"}


class _Spare(NamedTuple):
    """A draft, an old file or a journal, which is named after a file and lies beside it."""

    file: Path
    token: str  # tells one save from another
    kind: str

    @property
    def path(self) -> Path:
        return self.file.with_name(f"{self.file.name}.astromask-{self.token}.{self.kind}")


def replace_together(contents: Mapping[Path, bytes], outdated: Collection[Path] = ()) -> None:
    """Write some files and remove any others that are outdated, all or none.

    They lie in one folder, which must exist, or in its subfolders, which come and go with them.
    """
    paths = [*contents, *outdated]
    settle(paths)
    removed = [path for path in outdated if path not in contents and os.path.lexists(path)]
    token = secrets.token_hex(4)
    drafts = {path: _Spare(_real(path), token, "new") for path in contents}
    if len(paths) == 1 and contents:
        _replace_one(paths[0], contents[paths[0]], drafts[paths[0]])
    elif contents or removed:
        _replace_several(contents, drafts, removed, _Spare(min(paths, key=_depth), token, "undo"))
    for spare in _spares_of(paths):
        if spare.kind == "new" and _journal_of(spare.token, spare.file) is None:
            with suppress(OSError):
                spare.path.unlink()  # left by a kill in `_replace_one`


def last_saved(path: Path) -> Path:
    """Return where a file's content is: at its path, unless a save of it was cut short."""
    with suppress(OSError, ValueError):  # whoever opens the path will say what is wrong with it
        for spare in () if path.exists() else _spares_of([path]):
            journal = _journal_of(spare.token, path)
            if journal is not None and spare.kind == _STANDS_IN[journal.kind]:
                return spare.path
    return path


def settle(paths: Collection[Path]) -> None:
    """Finish or undo each save of some files that was cut short, and clear what it left."""
    saves = {spare.token: path for spare, path in _spares_of(paths).items()}
    for token, path in saves.items():
        if (journal := _journal_of(token, path)) is not None:
            _settle(journal)


def _replace_one(path: Path, content: bytes, draft: _Spare) -> None:
    """Replace one file, which takes one rename and so needs no journal."""
    with trying_to("write", path):
        try:
            _write(draft, content)
            with suppress(FileNotFoundError):  # another save of it has just won, and cleared up
                draft.path.replace(draft.file)
            draft.file.stat()
        finally:
            with suppress(OSError):
                draft.path.unlink()


def _replace_several(
    contents: Mapping[Path, bytes], drafts: Mapping[Path, _Spare], removed: list[Path], undo: _Spare
) -> None:
    """Take the five steps, and go back if one fails."""
    folder, redo = undo.file.parent, undo._replace(kind="redo")
    names = [path.relative_to(folder).as_posix() for path in (*contents, *removed)]
    # Of a link that is written to, the target is replaced; of one that is outdated, the link goes.
    old_files = {path: path for path in removed} | {path: new.file for path, new in drafts.items()}
    try:
        with trying_to("write", undo.file):
            _write(undo, json.dumps(names).encode())
        for path, draft in drafts.items():
            with trying_to("write", path):
                path.parent.mkdir(parents=True, exist_ok=True)
                _check_distinct(path, drafts)
                _write(draft, contents[path])
        for path, file in old_files.items():
            with trying_to("replace", path), suppress(FileNotFoundError):
                file.replace(_Spare(file, undo.token, "old").path)
        with trying_to("write", undo.file):
            undo.path.replace(redo.path)
        for path, draft in drafts.items():
            with trying_to("write", path):
                draft.path.replace(draft.file)
    except BaseException:
        with suppress(OSError):  # wherever this stops, the journal still tells which files count
            if redo.path.exists():
                for draft in drafts.values():
                    if not draft.path.exists():
                        draft.file.replace(draft.path)
                redo.path.replace(undo.path)
            _settle(undo)
        raise
    with suppress(OSError):  # all is saved, and the next save clears what this cannot
        _settle(redo)


def _write(spare: _Spare, content: bytes) -> None:
    with spare.path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):  # there may be no old file, or no modes on this disk
        shutil.copymode(spare.file, spare.path)


def _check_distinct(path: Path, drafts: Mapping[Path, _Spare]) -> None:
    """Refuse a name whose draft is there already, by a link or on a disk that ignores case."""
    if (draft := drafts[path].path).exists():
        other = next(name for name, spare in drafts.items() if draft.samefile(spare.path))
        raise FileError(f"it and {other} would be the same file. Rename one")


def _settle(journal: _Spare) -> None:
    """Fill each gap with the spare that stands in for it; then remove the rest and the journal."""
    paths = _listed_in(journal.path)
    spares = [s for s in _spares_of(paths) if s.token == journal.token and s.kind in ("old", "new")]
    failures = []
    for spare in spares:
        if spare.kind == _STANDS_IN[journal.kind] and not os.path.lexists(spare.file):
            try:
                with trying_to("write", spare.file):
                    spare.path.replace(spare.file)
            except FileError as error:  # one file that is in use must not keep the others away
                failures.append(error)
    if failures:
        raise failures[0]
    for spare in spares:
        with trying_to("remove", spare.path):
            spare.path.unlink(missing_ok=True)
    folders = {folder for path in paths for folder in path.parents}
    for folder in sorted(folders - set(journal.file.parents), key=_depth, reverse=True):
        with suppress(OSError):
            folder.rmdir()  # which succeeds only if it is empty
    with trying_to("remove", journal.path):
        journal.path.unlink()


def _listed_in(journal: Path) -> list[Path]:
    """Return the files of a save, but none outside its folder."""
    with trying_to("read", journal):
        content = journal.read_bytes()
    try:
        names = [Path(name) for name in json.loads(content)]
    except (TypeError, ValueError):  # it was cut short, and so nothing else had begun
        return []
    return [journal.parent / name for name in names if not (name.anchor or ".." in name.parts)]


def _journal_of(token: str, path: Path) -> _Spare | None:
    """Return the journal of a save of some file, from its folder or one above."""
    for folder in dict.fromkeys([*path.absolute().parents, *_real(path).parents]):
        for spare in _spares_in(folder):
            if spare.token == token and spare.kind in _STANDS_IN:
                return spare
    return None


def _spares_of(paths: Iterable[Path]) -> dict[_Spare, Path]:
    """Return the spares of some files, or of what they link to, each with the path given."""
    folders: dict[Path, dict[Path, Path]] = defaultdict(dict)
    for path in paths:
        for file in (_real(path.parent) / path.name, _real(path)):
            folders[file.parent][file] = path
    return {
        spare: files[spare.file]
        for folder, files in folders.items()
        for spare in _spares_in(folder)
        if spare.file in files
    }


def _spares_in(folder: Path) -> list[_Spare]:
    try:
        names = [name for name in os.listdir(folder) if ".astromask-" in name]  # noqa: PTH208
    except OSError:
        return []
    found = filter(None, map(_SPARE_NAME.fullmatch, sorted(names)))
    return [_Spare(folder / match[1], match[2], match[3]) for match in found]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _depth(path: Path) -> int:
    return len(path.parts)
