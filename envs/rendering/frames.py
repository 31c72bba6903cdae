"""A snapshot as pixels: a column for each queue, with its jobs stacked from the oldest up."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .snapshot import Snapshot, Stack

WIDTH = 768
HEIGHT = 480

# Positions in pixels, from the top left.
_MARGIN = 16
_AXIS = 56  # where the grid lines begin
_ARRIVAL_MIDDLE = 88
_ARRIVAL_HALF_WIDTH = 18
_LEFT = 132  # this and the next three bound the queues' columns
_RIGHT = WIDTH - _MARGIN
_TOP = 104
_FLOOR = HEIGHT - 76

_LINE_HEIGHT = 16
_LABEL_WIDTH = 36
_MOST_COLUMNS = 155  # each is then four pixels wide

_INK = "#1c2430"
_FAINT_INK = "#5d6878"
_GRID = "#d9dee5"
_ARRIVING = "#e08214"
_SEEN = "#c0272d"
_CHOSEN = "#fdebc8"
_SERVER_SHADES = ("#2f6db3", "#7fb0e3")  # jobs take the two in turn
_CENTRAL_SHADES = ("#6b4fa8", "#b3a0dd")

_HEADING_FONT = 19
_TEXT_FONT = 15
_LABEL_FONT = 12


def paint(snapshot: Snapshot) -> np.ndarray:
    """An RGB frame of HEIGHT by WIDTH pixels."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    pixels_per_work = (_FLOOR - _TOP) / snapshot.scale
    pen.text((_MARGIN, 12), snapshot.heading, _INK, _font(_HEADING_FONT))
    pen.text((_MARGIN, 42), snapshot.arrival, _INK, _font(_TEXT_FONT))
    pen.text((_MARGIN, 62), snapshot.choice, _INK, _font(_TEXT_FONT))
    if snapshot.view:
        pen.text((_RIGHT, 62), f"Red: the work that it sees, in {snapshot.view}", _SEEN, _font(_TEXT_FONT), anchor="ra")
    _draw_grid(pen, snapshot.scale)
    if snapshot.size is not None:
        _draw_arrival(pen, height=max(round(snapshot.size * pixels_per_work), 2))
    _draw_queues(pen, snapshot.stacks, pixels_per_work)
    return np.array(image)


def _draw_grid(pen: ImageDraw.ImageDraw, scale: float) -> None:
    pen.text((_MARGIN, _TOP - 6), "work", _FAINT_INK, _font(_LABEL_FONT), anchor="lb")
    for share in (0.0, 0.5, 1.0):
        level = round(_FLOOR - share * (_FLOOR - _TOP))
        pen.line((_AXIS, level, _RIGHT, level), _GRID)
        pen.text((_AXIS - 6, level + 4), f"{share * scale:.4g}", _FAINT_INK, _font(_LABEL_FONT), anchor="rm")


def _draw_arrival(pen: ImageDraw.ImageDraw, height: int) -> None:
    _draw_box(pen, _ARRIVAL_MIDDLE, _ARRIVAL_HALF_WIDTH, height, _ARRIVING)
    pen.text((_ARRIVAL_MIDDLE, _label_level(0)), "to place", _INK, _font(_LABEL_FONT), anchor="ma")


def _draw_queues(pen: ImageDraw.ImageDraw, stacks: list[Stack], pixels_per_work: float) -> None:
    """Neighbours share a column when there are too many, and labels thin out as the columns narrow."""
    per_column = math.ceil(len(stacks) / _MOST_COLUMNS)
    groups = [stacks[start : start + per_column] for start in range(0, len(stacks), per_column)]
    pitch = (_RIGHT - _LEFT) / len(groups)
    half_width = min(0.36 * pitch, 40)
    columns_per_label = math.ceil(_LABEL_WIDTH / pitch)

    for column, group in enumerate(groups):
        middle = _LEFT + (column + 0.5) * pitch
        fullest = max(group, key=lambda stack: stack.work)
        if any(stack.chosen for stack in group):
            _mark_choice(pen, middle, half_width)
        _draw_jobs(pen, fullest, middle, half_width, pixels_per_work)
        if fullest.seen_work is not None:
            level = _FLOOR - round(fullest.seen_work * pixels_per_work)
            pen.line((middle - half_width, level, middle + half_width - 1, level), _SEEN, width=3)
        if columns_per_label == 1:
            _label(pen, middle, [fullest.name, f"{len(fullest.jobs):,}", fullest.speed, fullest.kind])
        elif column % columns_per_label == 0:
            _label(pen, middle, [group[0].name])

    if columns_per_label == 1:
        pen.text((_MARGIN, _label_level(1)), "jobs", _FAINT_INK, _font(_LABEL_FONT))
        pen.text((_MARGIN, _label_level(2)), "speed", _FAINT_INK, _font(_LABEL_FONT))
    if per_column > 1:
        note = f"Each column is the queue with the most work among {per_column} neighbours"
        pen.text((_RIGHT, HEIGHT - _MARGIN), note, _FAINT_INK, _font(_LABEL_FONT), anchor="rs")


def _mark_choice(pen: ImageDraw.ImageDraw, middle: float, half_width: float) -> None:
    """A band behind the column, and an arrowhead above it."""
    _draw_box(pen, middle, max(1.3 * half_width, 2), _FLOOR - _TOP, _CHOSEN)
    pen.polygon([(middle - 7, _TOP - 13), (middle + 7, _TOP - 13), (middle, _TOP - 2)], _ARRIVING)


def _draw_box(pen: ImageDraw.ImageDraw, middle: float, half_width: float, height: int, colour: str) -> None:
    """A box that stands on the floor."""
    pen.rectangle((middle - half_width, _FLOOR - height, middle + half_width, _FLOOR - 1), colour)


def _draw_jobs(
    pen: ImageDraw.ImageDraw, stack: Stack, middle: float, half_width: float, pixels_per_work: float
) -> None:
    shades = _SERVER_SHADES if stack.speed else _CENTRAL_SHADES
    for job, (bottom, top) in enumerate(pairwise(stack.edges(pixels_per_work).tolist())):
        corners = (middle - half_width, _FLOOR - top, middle + half_width - 1, _FLOOR - bottom - 1)
        pen.rectangle(corners, shades[job % 2])


def _label(pen: ImageDraw.ImageDraw, middle: float, lines: list[str]) -> None:
    for row, line in enumerate(lines):
        colour = _INK if row == 0 else _FAINT_INK
        pen.text((middle, _label_level(row)), line, colour, _font(_LABEL_FONT), anchor="ma")


def _label_level(row: int) -> int:
    """The top of a line of text under the floor."""
    return _FLOOR + 6 + _LINE_HEIGHT * row


@cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
