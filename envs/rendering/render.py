"""Showing a system's state: as text, as pixels, or in a window."""

import os
from typing import Any

import numpy as np
from gymnasium.error import DependencyNotInstalled

from ..simulator.system import Simulator
from .snapshot import Snapshot, Stack, take_snapshot

_MOST_ROWS = 24
_BAR = 40


class Renderer:
    """Draws in one of the modes `ansi`, `rgb_array` and `human`, the last at no more than `fps` frames a second."""

    def __init__(self, mode: str, fps: int) -> None:
        self.mode = mode
        self._window = _Window(fps) if mode == "human" else None

    def draw(self, simulator: Simulator, copy: int) -> str | np.ndarray | None:
        snapshot = take_snapshot(simulator, copy)
        if self.mode == "ansi":
            return _text(snapshot)
        from .frames import paint

        if self._window is None:
            return paint(snapshot)
        self._window.show(paint(snapshot))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()


def _text(snapshot: Snapshot) -> str:
    """A row for each queue. Of many, the chosen one and those with the most work."""
    stacks = snapshot.stacks
    order = sorted(range(len(stacks)), key=lambda i: (not stacks[i].chosen, -stacks[i].work))
    shown, hidden = ([stacks[i] for i in sorted(part)] for part in (order[:_MOST_ROWS], order[_MOST_ROWS:]))
    names = [" ".join(filter(None, (stack.name, stack.kind, stack.speed))) for stack in shown]
    width = max(map(len, names))
    lines = [snapshot.heading, snapshot.arrival, snapshot.choice]
    for name, stack in zip(names, shown, strict=True):
        totals = f"{len(stack.jobs):>4} job{' ' if len(stack.jobs) == 1 else 's'} {stack.work:.3g}"
        lines.append(f"{'>' if stack.chosen else ' '} {name:<{width}} {_bar(stack, snapshot.scale):<{_BAR}}{totals}")
    if hidden:
        jobs = sum(len(stack.jobs) for stack in hidden)
        lines.append(f"  and {len(hidden):,} more with no more work than these, holding {jobs:,} jobs")
    lines.append(f"A full bar is {snapshot.scale:g} of work; the oldest job is on the left.")
    return "\n".join(lines) + "\n"


def _bar(stack: Stack, scale: float) -> str:
    widths = np.diff(stack.edges(_BAR / scale)).tolist()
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
        self.fps, self.clock, self.dismissed = fps, pygame.time.Clock(), False

    def show(self, frame: np.ndarray) -> None:
        if self.dismissed:
            return
        pygame = self.pygame
        if pygame.display.get_surface() is None:
            pygame.display.init()
            pygame.display.set_caption("dispatchgym")
            pygame.display.set_mode(frame.shape[1::-1])
        pygame.display.get_surface().blit(pygame.surfarray.make_surface(frame.swapaxes(0, 1)), (0, 0))
        pygame.display.flip()
        self.clock.tick(self.fps)
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()

    def close(self) -> None:
        self.dismissed = True
        self.pygame.display.quit()
