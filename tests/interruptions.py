"""What a folder is left as, if a save fails or is killed at any of its steps."""

import io
import itertools
import os
import shutil
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from astromask import InputError


def contents(folder):
    """Return every file under a folder, by its relative name."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@contextmanager
def before_each_step(folder, action):
    """Call a function before each change in a folder, and before a new file gets its content."""
    open_file = io.open

    def watched(function):
        def step(path, *arguments, **options):
            if Path(path).absolute().is_relative_to(folder):
                action()
            return function(path, *arguments, **options)

        return step

    def create(path, *arguments, **options):
        open_file(path, "xb").close()
        return watched(open_file)(path, "wb")

    def opened(path, mode="r", *arguments, **options):
        return (watched(create) if mode == "xb" else open_file)(path, mode, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        for name in "replace", "unlink", "mkdir", "rmdir":
            patch.setattr(os, name, watched(getattr(os, name)))
        patch.setattr(io, "open", opened)
        yield


def killed(folder, save):
    """Save once, and return a copy of the folder in each state that a kill could leave it in."""
    copies, states = [], []

    def copy():
        if (state := contents(folder)) not in states:
            states.append(state)
            copies.append(shutil.copytree(folder, f"{folder}_killed_{len(copies)}", symlinks=True))

    with before_each_step(folder, copy):
        save(folder)
    return list(map(Path, copies))


def failed(folder, save, error, *, for_good=False):
    """Save in a copy of a folder for each step, which fails; ``for_good``, all later ones do too.

    Give each copy, and whether its save said that it had succeeded.
    """
    for failing in itertools.count():
        copy = Path(shutil.copytree(folder, f"{folder}_failed_{failing}", symlinks=True))
        steps, succeeded = itertools.count(), False

        def fail(failing=failing, steps=steps):
            if (step := next(steps)) == failing or (for_good and step > failing):
                raise error

        with before_each_step(copy, fail), suppress(InputError, KeyboardInterrupt):
            save(copy)
            succeeded = True
        if next(steps) <= failing:
            return
        yield copy, succeeded
