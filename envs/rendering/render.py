"""Showing a system's state: as text, as pixels, or in a window."""

import os
from typing import Any

import numpy as np
from gymnasium.error import DependencyNotInstalled

from ..simulator.driver import Simulator
from .snapshot import Snapshot, Stack, take_snapshot

_MOST_ROWS = 24
_BAR_WIDTH = 40  # characters


class Renderer:
    """Draws in one of the modes `ansi`, `rgb_array` and `human`, the last at no more than `fps` frames a second."""

    def __init__(self, mode: str, fps: int) -> None:
        self.mode = mode
        self._window = _Window(fps) if mode == "human" else None

    def draw(self, simulator: Simulator, copy: int) -> str | np.ndarray | None:
        snapshot = take_snapshot(simulator, copy)
        if self.mode == "ansi":
            return _text(snapshot)
        from .frames import paint  # Pillow is loaded only for pixels

        frame = paint(snapshot)
        if self._window is None:
            return frame
        self._window.show(frame)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()


def _text(snapshot: Snapshot) -> str:
    """A row for each queue. Of many, the chosen one and those with the most work."""
    stacks = snapshot.stacks
    by_interest = sorted(range(len(stacks)), key=lambda i: (not stacks[i].chosen, -stacks[i].work))
    shown = [stacks[i] for i in sorted(by_interest[:_MOST_ROWS])]
    hidden = [stacks[i] for i in by_interest[_MOST_ROWS:]]
    name_width = max(len(_full_name(stack)) for stack in shown)

    lines = [snapshot.heading, snapshot.arrival, snapshot.choice]
    lines += [_row(stack, name_width, snapshot.scale) for stack in shown]
    if hidden:
        jobs = sum(len(stack.jobs) for stack in hidden)
        lines.append(f"  and {len(hidden):,} more with no more work than these, holding {jobs:,} jobs")
    lines.append(f"A full bar is {snapshot.scale:g} of work; the oldest job is on the left.")
    if snapshot.view:
        lines.append(f"The dispatcher sees {snapshot.view}.")
    return "\n".join(lines) + "\n"


def _full_name(stack: Stack) -> str:
    return " ".join(part for part in (stack.name, stack.kind, stack.speed) if part)


def _row(stack: Stack, name_width: int, scale: float) -> str:
    mark = ">" if stack.chosen else " "
    count = len(stack.jobs)
    noun = "job " if count == 1 else "jobs"
    bar = _bar(stack, scale)
    seen = "" if stack.seen_jobs is None else f", {stack.seen_jobs} seen"
    return f"{mark} {_full_name(stack):<{name_width}} {bar:<{_BAR_WIDTH}}{count:>4} {noun} {stack.work:.3g}{seen}"


def _bar(stack: Stack, scale: float) -> str:
    """Each job as `[===]`, or as `|` if it is one character wide."""
    widths = np.diff(stack.edges(_BAR_WIDTH / scale)).tolist()
    return "".join("|" if width == 1 else f"[{'=' * (width - 2)}]" for width in widths)


class _Window:
    """Opens at the first frame. Once the user has closed it, frames are dropped and nothing waits."""

    def __init__(self, fps: int) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        try:
            import pygame
        except ImportError:
            raise DependencyNotInstalled(
                'render_mode="human" needs pygame-ce, which is in the video extra: pip install pygame-ce'
            ) from None
        self.pygame: Any = pygame
        self.fps = fps
        self.clock = pygame.time.Clock()
        self.dismissed = False

    def show(self, frame: np.ndarray) -> None:
        if self.dismissed:
            return
        pygame = self.pygame
        if pygame.display.get_surface() is None:
            pygame.display.init()
            pygame.display.set_caption("dispatchgym")
            height, width, _ = frame.shape
            pygame.display.set_mode((width, height))
        picture = pygame.surfarray.make_surface(frame.swapaxes(0, 1))
        pygame.display.get_surface().blit(picture, (0, 0))
        pygame.display.flip()
        self.clock.tick(self.fps)
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()

    def close(self) -> None:
        self.dismissed = True
        self.pygame.display.quit()
