"""Runs one Program on many Worlds, on threads.

The caller works through the lanes itself, and helper threads take whichever it has not reached. It
never waits for a helper to wake, so a helper that is late, or lost in a fork, costs only speed. Numba's
own pools cannot promise that: they abort or hang after a fork, or when two threads use them at once.
"""

import multiprocessing
import os
import queue
import threading
import time
import weakref
from typing import Any

import numpy as np

from offload_env.engine._compile import compiled, entry
from offload_env.engine._drivers import advance
from offload_env.engine._native import read_shared, swap_if

_IDLE, _READY, _TAKEN = range(3)
_WORLD, _CLAIM, _STATUS, _WANTED, _SIGNAL = range(5)  # rows of the board that the threads share
# Polls before a thread gives up its core. A helper's outlast Python's work between two steps, since waking
# it again can take as long as a step; they end within about a millisecond, so torch gets the core back.
_CALLER_PATIENCE, _HELPER_PATIENCE = 200_000, 2_000_000
_LANES_PER_THREAD = 8


def usable_cores() -> int:
    """All of them, except in a worker process, whose siblings are using the others."""
    from joblib import cpu_count

    allowed = os.environ.get("OMP_NUM_THREADS", "")
    cores = 1 if multiprocessing.parent_process() else cpu_count()
    return max(1, min(cores, int(allowed) if allowed.isdecimal() else cores))


def default_threads(lanes: int) -> int:
    return max(1, min(usable_cores(), lanes // _LANES_PER_THREAD))


@compiled
def _work(program: int, board: np.ndarray, first: int, stride: int) -> None:
    claims, lanes = board[_CLAIM], board.shape[1]
    for step in range(lanes):
        lane = (first + stride * step) % lanes
        if read_shared(claims, lane) == _READY and swap_if(claims, lane, _READY, _TAKEN):
            board[_STATUS, lane] = advance(program, board[_WORLD, lane])
            swap_if(claims, lane, _TAKEN, _IDLE)


@compiled
def _all_idle(board: np.ndarray) -> bool:
    lane = 0
    for _ in range(_CALLER_PATIENCE + board.shape[1]):
        lane += read_shared(board[_CLAIM], lane) == _IDLE
        if lane == board.shape[1]:
            return True
    return False


@entry("b1(i8, i8[:, ::1])", nogil=True)
def _lead(program: int, board: np.ndarray) -> bool:
    """Runs the wanted lanes. False means that a helper is still in one: call again."""
    for lane in range(board.shape[1]):
        if board[_WANTED, lane]:
            board[_WANTED, lane] = 0
            swap_if(board[_CLAIM], lane, _IDLE, _READY)
    swap_if(board[_SIGNAL], 0, board[_SIGNAL, 0], board[_SIGNAL, 0] + 1)
    _work(program, board, 0, 1)
    return _all_idle(board)


@entry("void(i8, i8[:, ::1], i8)", nogil=True)
def _assist(program: int, board: np.ndarray, first: int) -> None:
    """Helps for as long as rounds follow each other closely. Going backwards keeps lanes on their cores."""
    seen, polls = -1, 0
    while polls < _HELPER_PATIENCE:
        signal = read_shared(board[_SIGNAL], 0)
        polls += 1
        if signal != seen:
            seen, polls = signal, 0
            _work(program, board, first, -1)


def _serve(calls: queue.SimpleQueue[bool], awake: list[bool], assist: Any, *arguments: Any) -> None:
    while calls.get():
        assist(*arguments)
        awake[0] = False


class Crew:
    def __init__(self, program: int, worlds: list[int], threads: int) -> None:
        lanes = len(worlds)
        self._program, self._lead = program, _lead()
        self._board = np.zeros((5, lanes), np.int64)
        self._board[_WORLD] = worlds
        self.pid = os.getpid()
        self._helpers: list[tuple[queue.SimpleQueue[bool], list[bool]]] = []
        for helper in range(1, min(threads, lanes)):
            calls, awake = queue.SimpleQueue[bool](), [False]
            arguments = calls, awake, _assist(), program, self._board, (helper + 1) * lanes // threads - 1
            try:
                threading.Thread(target=_serve, args=arguments, name="edge-offload", daemon=True).start()
            except RuntimeError:  # the system has no thread to spare
                break
            self._helpers.append((calls, awake))
            weakref.finalize(self, calls.put, False)

    def run(self, wanted: np.ndarray) -> np.ndarray:
        """Advances each wanted lane, and returns the statuses (0 for the others)."""
        board = self._board
        board[_WANTED], board[_STATUS] = wanted, 0
        for calls, awake in self._helpers:
            if not awake[0]:
                awake[0] = True
                calls.put(True)
        self._finish()
        return board[_STATUS]

    def rest(self) -> None:
        """After an interrupt, a helper may still be in a lane. This waits for it."""
        self._board[_WANTED] = 0
        self._finish()

    def _finish(self) -> None:
        while not self._lead(self._program, self._board):
            time.sleep(0)
