"""Maps of single vines, still and moving."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image, ImageDraw, ImageFont

from pdcontrol.arrays import Integers
from pdcontrol.report.style import BLUE, GREY, ORANGE, SKY, YELLOW, panels

PALE, WHITE, DARK = "#E4EAE0", "#FFFFFF", "#3B1408"
STATE_COLOURS = {"H": PALE, "Eu": SKY, "Ed": BLUE, "Im": YELLOW, "Ih": DARK, "removed": WHITE}
SURVEY_COLOURS = {"healthy": PALE, "diseased": ORANGE, "not recorded": GREY, "no vine": WHITE}
SPACE_COLOURS = {"empty": DARK, "nonbearing": ORANGE, "bearing": PALE}
_BLANK = list(STATE_COLOURS).index("removed")


def facing(blocks: Sequence[Integers]) -> Integers:
    """Stacks of maps as one picture each. Two blocks face each other across a gap, the first on top."""
    if len(blocks) == 1:
        return blocks[0]
    width = max(block.shape[2] for block in blocks)
    first, second = (np.pad(b, ((0, 0), (1, 0), (0, width - b.shape[2])), constant_values=_BLANK) for b in blocks)
    return np.concatenate([first[:, ::-1], second], axis=1)


def maps(pictures: Mapping[str, Integers], colours: Mapping[str, str], columns: int) -> Figure:
    """A panel for each titled picture, with planted rows running across the page."""
    rows, length = next(iter(pictures.values())).shape
    columns = min(columns, len(pictures))
    width, shape = min(9.6 / columns, 4.5), float(np.clip(rows / length, 0.15, 1.5))
    figure, grid = panels(-(-len(pictures) // columns), columns, width, width * shape + 0.4)
    palette = ListedColormap(list(colours.values()))
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, (title, picture) in zip(grid.flat, pictures.items(), strict=False):
        axes.imshow(
            picture,
            cmap=palette,
            vmin=-0.5,
            vmax=len(colours) - 0.5,
            interpolation="nearest",
            aspect=shape * length / rows,
        )
        axes.set_title(title)
    keys = [Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5, label=name) for name, colour in colours.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def write_animation(pictures: Integers, months: Sequence[int], path: Path) -> None:
    scale = min(780 / pictures.shape[2], 520 / pictures.shape[1], 30)
    scale = int(scale) if scale >= 1 else scale
    size = max(round(pictures.shape[2] * scale), 1), max(round(pictures.shape[1] * scale), 1)
    palette = b"".join(bytes.fromhex(colour[1:]) for colour in (*STATE_COLOURS.values(), "#000000"))
    ink, font, frames = len(STATE_COLOURS), ImageFont.load_default(14), []
    for picture, month in zip(pictures, months, strict=True):
        frame = Image.new("P", (max(size[0], 500), size[1] + 26), _BLANK)
        frame.paste(
            Image.frombytes("P", picture.shape[::-1], picture.tobytes()).resize(size, Image.Resampling.NEAREST), (0, 26)
        )
        frame.putpalette(palette)
        draw = ImageDraw.Draw(frame)
        draw.text((2, 4), f"Month {month}", ink, font)
        for k, name in enumerate(STATE_COLOURS):
            draw.rectangle((120 + 55 * k, 6, 132 + 55 * k, 18), k, ink)
            draw.text((137 + 55 * k, 4), name, ink, font)
        frames.append(frame)
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=200, loop=0)
