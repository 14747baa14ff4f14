"""Whatever happens to a file, reading it ends in a result or an InputError.

Set ASTROMASK_DAMAGES to try more than the usual number of damages on each file.
"""

import io
import os
import random
import re
import shutil

import numpy as np
import pytest
from astropy.io import fits

from astromask import InputError, Instrument, Mask, MaskSet
from astromask.errors import quiet
from astromask.io.fits import fits_bytes
from astromask.plot.images import read_image
from tests.io.test_fits import COLUMNS, DATA
from tests.io_examples import example

COUNT = int(os.environ.get("ASTROMASK_DAMAGES", 60))
# The pieces that a damage works on: bytes, words and numbers, lines, header cards, and FITS blocks.
PIECES = [rb"(?s).", rb"[\w.+-]+|[^\w.+-]", rb"[^\n]*\n|[^\n]+", rb"(?s).{1,80}", rb"(?s).{1,2880}"]


def damaged(content, seed, *, same_size=False):
    """Return some content cut short, or with pieces swapped, dropped or repeated."""
    rng = random.Random(seed)
    pieces = re.findall(rng.choice(PIECES[:2] if same_size else PIECES), content)
    telling = [index for index, piece in enumerate(pieces) if piece.strip(b" \0")]
    one, other = rng.choice(telling), rng.choice(telling)
    match rng.choice(["cut", "swap", "swap", "drop", "repeat"]):
        case "cut":
            del pieces[one:]
        case "swap":
            pieces[one], pieces[other] = pieces[other], pieces[one]
        case "drop":
            del pieces[one]
        case "repeat":
            pieces[one] *= 2
    result = b"".join(pieces)
    return result[: len(content)].ljust(len(content)) if same_size else result


def with_a_damaged_card(content, seed):
    """Return a FITS file with one header card damaged, and every other byte in its place."""
    cards = [m.start() for m in re.finditer(rb"[A-Z][\w -]{7}= ", content) if m.start() % 80 == 0]
    start, other = random.Random(seed).sample(cards, 2)
    card = damaged(content[start : start + 40], seed, same_size=True)
    if seed % 2:
        card = content[start : start + 10] + content[other + 10 : other + 40]
    return content[:start] + card + content[start + 40 :]


def with_a_damaged_design(content, seed):
    """Return a mask's file with damage in the row that holds its JSON."""
    with fits.open(io.BytesIO(content)) as hdus:
        start = hdus["DESIGN"].fileinfo()["datLoc"]
    # Words of one length change places, so that the JSON may still parse.
    rng, row = random.Random(seed), content[start:]
    words = list(re.finditer(rb"[\w.+-]+", row))
    one = rng.choice(words)
    other = rng.choice([word for word in words if len(word[0]) == len(one[0])])
    return content[:start] + row[: one.start()] + other[0] + row[one.end() :]


def is_beyond_a_checksum(content, whole):
    """A FITS checksum adds up words of four bytes, so it misses a swap between like places."""
    sums = (np.frombuffer(one, ">u4").sum(dtype=np.uint64) for one in (content, whole))
    return len(content) == len(whole) and len(set(sums)) == 1


def assert_result_or_refusal(read, path, contents):
    refusals = 0
    for seed, content in enumerate(contents):
        path.write_bytes(content)
        try:
            read()
        except InputError:
            refusals += 1
        except Exception as error:
            error.add_note(f"The seed of the damage is {seed}.")
            raise
    assert refusals


@pytest.mark.parametrize("damage", [damaged, with_a_damaged_card, with_a_damaged_design])
@pytest.mark.parametrize("mended", [False, True])
@pytest.mark.parametrize("version", [1, 2])
def test_a_masks_fits_file(tmp_path, monkeypatch, version, mended, damage):
    path = tmp_path / "mask.fits"
    whole = (DATA / "mask_v1_columns.fits").read_bytes()
    if version == 2:
        whole = fits_bytes(example(extra=COLUMNS)[0])
    path.write_bytes(whole)
    mask = Mask.read(path)
    for check in ("verify_checksum", "verify_datasum") if mended else ():
        monkeypatch.setattr(fits.hdu.base._ValidHDU, check, lambda _: 1)

    def read():
        found = Mask.read(path)
        assert mended or found == mask or is_beyond_a_checksum(path.read_bytes(), whole)

    assert_result_or_refusal(read, path, (damage(whole, seed) for seed in range(COUNT // 5)))


@pytest.mark.parametrize(
    ("name", "read"), [("mask_v1.xml", Mask.read), ("instrument_v1.toml", Instrument.read)]
)
def test_a_text_file(tmp_path, name, read):
    whole, path = (DATA / name).read_bytes(), tmp_path / name
    contents = (damaged(whole, seed) for seed in range(COUNT))
    assert_result_or_refusal(lambda: read(path), path, contents)


def test_a_file_of_magmas_own(tmp_path, data):
    whole, path = (data / "magma" / "default0.xml").read_bytes(), tmp_path / "mask.xml"
    contents = (damaged(whole, seed) for seed in range(COUNT))
    assert_result_or_refusal(lambda: Mask.read(path), path, contents)


@pytest.mark.parametrize("name", ["masks.json", "mask_1.fits"])
def test_a_sets_folder(tmp_path, name):
    folder = shutil.copytree(DATA / "set_v1", tmp_path / "set")
    whole = (folder / name).read_bytes()
    contents = (damaged(whole, seed) for seed in range(COUNT))
    assert_result_or_refusal(lambda: str(MaskSet.read(folder)), folder / name, contents)


@pytest.mark.parametrize("damage", [damaged, with_a_damaged_card])
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_an_image(tmp_path, kind, damage):
    path, pixels = tmp_path / "image.fits", np.arange(900, dtype="i2").reshape(30, 30)
    fits.HDUList([fits.PrimaryHDU(), kind(pixels, example()[0].wcs.to_header())]).writeto(path)
    whole = path.read_bytes()
    contents = (damage(whole, seed) for seed in range(COUNT))
    with quiet():  # astropy's remarks on an image that it can still read are for the user
        assert_result_or_refusal(lambda: read_image(path), path, contents)
