"""A snapshot as pixels: a column for each queue, with its jobs stacked from the oldest up."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .snapshot import Snapshot, Stack

WIDTH, HEIGHT = 768, 480
_LEFT, _RIGHT, _TOP, _FLOOR = 132, WIDTH - 16, 104, HEIGHT - 76
_INK, _FAINT, _RULE = "#1c2430", "#5d6878", "#d9dee5"
_JOBS, _CENTRAL, _ARRIVING, _CHOSEN = ("#2f6db3", "#7fb0e3"), ("#6b4fa8", "#b3a0dd"), "#e08214", "#fdebc8"
_MOST_COLUMNS = 155
_LABEL_WIDTH = 36


def paint(snapshot: Snapshot) -> np.ndarray:
    """An RGB frame of HEIGHT by WIDTH pixels."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen, per_work = ImageDraw.Draw(image), (_FLOOR - _TOP) / snapshot.scale
    pen.text((16, 12), snapshot.heading, _INK, _font(19))
    pen.text((16, 42), snapshot.arrival, _INK, _font(15))
    pen.text((16, 62), snapshot.choice, _INK, _font(15))
    pen.text((16, _TOP - 6), "work", _FAINT, _font(12), "lb")
    for share in (0.0, 0.5, 1.0):
        level = round(_FLOOR - share * (_FLOOR - _TOP))
        pen.line((56, level, _RIGHT, level), _RULE)
        pen.text((50, level + 4), f"{share * snapshot.scale:.4g}", _FAINT, _font(12), "rm")
    if snapshot.size is not None:
        pen.rectangle((70, _FLOOR - max(round(snapshot.size * per_work), 2), 106, _FLOOR - 1), _ARRIVING)
        pen.text((88, _FLOOR + 6), "to place", _INK, _font(12), "ma")
    _columns(pen, snapshot.stacks, per_work)
    return np.array(image)


def _columns(pen: ImageDraw.ImageDraw, stacks: list[Stack], per_work: float) -> None:
    """Neighbours share a column when there are too many, and labels thin out as the columns narrow."""
    each = -(-len(stacks) // _MOST_COLUMNS)
    groups = [stacks[start : start + each] for start in range(0, len(stacks), each)]
    pitch = (_RIGHT - _LEFT) / len(groups)
    half, labelled = min(0.36 * pitch, 40), int(np.ceil(_LABEL_WIDTH / pitch))
    for k, group in enumerate(groups):
        stack, middle = max(group, key=lambda stack: stack.work), _LEFT + (k + 0.5) * pitch
        if any(stack.chosen for stack in group):
            reach = max(1.3 * half, 2)
            pen.rectangle((middle - reach, _TOP, middle + reach, _FLOOR - 1), _CHOSEN)
            pen.polygon([(middle - 7, _TOP - 13), (middle + 7, _TOP - 13), (middle, _TOP - 2)], _ARRIVING)
        shades = _JOBS if stack.speed else _CENTRAL
        for n, (low, high) in enumerate(pairwise(stack.edges(per_work).tolist())):
            pen.rectangle((middle - half, _FLOOR - high, middle + half - 1, _FLOOR - low - 1), shades[n % 2])
        if k % labelled == 0:
            lines = (stack.name, f"{len(stack.jobs):,}", stack.speed, stack.kind) if labelled == 1 else (group[0].name,)
            for row, line in enumerate(lines):
                pen.text((middle, _FLOOR + 6 + 16 * row), line, _FAINT if row else _INK, _font(12), "ma")
    for row, caption in enumerate(("jobs", "speed") * (labelled == 1), 1):
        pen.text((16, _FLOOR + 6 + 16 * row), caption, _FAINT, _font(12))
    if each > 1:
        note = f"Each column is the queue with the most work among {each} neighbours"
        pen.text((_RIGHT, HEIGHT - 16), note, _FAINT, _font(12), "rs")


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
