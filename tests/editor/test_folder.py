"""A save in the editor is whole or is none, and replaces only what the editor may."""

import json
import shutil

import pytest

from astromask import InputError, Mask, MaskSet
from astromask.editor.folder import OutputFolder
from astromask.io.stored_run import digest_of
from tests.interruptions import contents, killed
from tests.io_examples import example


def resumed(path):
    folder = OutputFolder.choose(path, "", "origin", overwrite=False, resume=True)
    folder.open(example()[0])
    return folder


def test_after_a_kill_the_editor_resumes_and_knows_its_files_for_its_own(tmp_path):
    folder, (other, _) = resumed(tmp_path / "out"), example(targets=2)
    folder.save([example()[0]])
    copies = killed(folder.path, lambda _: folder.save([other]))
    for copy in copies[3 :: len(copies) // 4]:
        resumed(copy).save([other])
        assert MaskSet.read(copy)[0] == other
        assert contents(copy).keys() == contents(folder.path).keys()


@pytest.mark.parametrize("is_own", [True, False])
def test_a_mask_that_version_1_saved_is_replaced(tmp_path, is_own):
    (mask, _), (other, _), fits = example(), example(targets=2), tmp_path / "example.fits"
    mask.write(fits)
    (tmp_path / "autosave").mkdir()
    shutil.copy(fits, tmp_path / "autosave" / "start.fits")
    record = {"format_version": 1, "origin": "origin", "edits": [], "position": 0}
    record["saved"] = digest_of(fits.read_bytes()) if is_own else None
    (tmp_path / "autosave" / "edits.json").write_text(json.dumps(record))
    if is_own:
        resumed(tmp_path).save([other])
    for _ in range(0 if is_own else 2):  # a save that is refused earns no right to the file
        with pytest.raises(InputError, match="already exists"):
            resumed(tmp_path).save([mask])
    assert Mask.read(fits) == (other if is_own else mask)
