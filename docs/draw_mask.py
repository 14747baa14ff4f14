"""Draw mask.png, the picture in the README and on the manual's first page."""

import io
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from astromask import MOSFIRE, design_mask, example_catalog
from astromask.plot import plot_bands, plot_sky

if __name__ == "__main__":
    mask = design_mask(example_catalog(), MOSFIRE, name="The built-in cluster on MOSFIRE")
    figure, (sky, bars) = plt.subplots(1, 2, figsize=(12, 5.6), layout="constrained")
    plot_sky(mask, ax=sky)
    plot_bands(mask, ax=bars)
    figure.savefig(drawn := io.BytesIO(), dpi=100)
    # A palette makes the file a third of the size.
    picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(Path(__file__).with_name("mask.png"), optimize=True)
