"""Training in rounds. One process makes the next round's examples while another learns.

The examples of a round come from reconstructions with the weights of two rounds before. So one
network serves every stage, and learns to mend its own mistakes. Each round leaves its work in the
folder, and a run that was stopped goes on from the last that is complete.
"""

import multiprocessing
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import torch

from ..._kernels.threads import limit_threads
from ...reconstruction._learned.frame import FLIPS
from ...reconstruction._learned.network import load
from .._examples import Example, examples
from .._simulate import FLAT_SCENES
from .learner import Learner
from .model import UNet
from .precision import fastest

_BATCH = 20
_REMEMBERED_ROUNDS = 20  # older examples show mistakes that the network no longer makes
_WARMING_STEPS = 150
_COOLING_ROUNDS = 30  # the last before the refining, in which the pace falls to 0
_REFINING_PACE = 0.45  # from which it falls to 0 again
_JOINING_PACE = 0.14  # and again. At the refining's pace, it forgets how to treat clean data.
_KEPT = 0.25  # of the weights from before the joining. More brings back clusters at low counts.
_GOOD_ENOUGH, _GOOD_ENOUGH_WHEN_REFINING = 0.008, 0.005


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    rounds: int = 48
    refining: int = 36  # more rounds, which ask for smaller errors
    joining: int = 18  # and more, on slices with their neighbours
    start: str = ""  # a trained network. With one, only the joining remains to be done.
    scenes: int = 200  # new ones, in each round
    steps: int = 300  # in each round

    @property
    def last_round(self) -> int:
        return self.flat_rounds + self.joining

    @property
    def flat_rounds(self) -> int:
        return 0 if self.start else self.rounds + self.refining

    def numbers(self, round_: int) -> range:
        """Of the round's scenes."""
        first = (round_ - 1) * self.scenes
        if round_ > self.flat_rounds:
            first += FLAT_SCENES - self.flat_rounds * self.scenes
        return range(first, first + self.scenes)

    def good_enough(self, round_: int) -> float:
        is_early = round_ <= min(self.rounds, self.flat_rounds)
        return _GOOD_ENOUGH if is_early else _GOOD_ENOUGH_WHEN_REFINING

    def pace(self, step: int) -> float:
        """It rises from 0 and falls back to 0, and does so again for each later part."""
        if step >= self.flat_rounds * self.steps:
            before, length, most = self.flat_rounds, self.joining, _JOINING_PACE
        elif step >= self.rounds * self.steps:
            before, length, most = self.rounds, self.refining, _REFINING_PACE
        else:
            rounds_left = self.rounds - step / self.steps
            return min(1, (step + 1) / _WARMING_STEPS, rounds_left / _COOLING_ROUNDS)
        taken = step - before * self.steps
        share_left = 1 - taken / (length * self.steps)
        return most * min((taken + 1) / _WARMING_STEPS, share_left)


def train(folder: Path, plan: Plan) -> Path:
    """Train, or go on training. Returns the file of the weights to use."""
    torch.set_num_threads(1)
    folder.mkdir(parents=True, exist_ok=True)
    learner = Learner(plan.seed)
    if plan.start:
        learner.start_from(load(plan.start).weights)
    done = _resume(folder, plan, learner)
    memory: dict[int, list[Example]] = {}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as maker:
        coming = maker.submit(_make_examples, folder, plan, done + 1)
        for round_ in range(done + 1, plan.last_round + 1):
            started = time.monotonic()
            coming.result()
            if round_ < plan.last_round:
                coming = maker.submit(_make_examples, folder, plan, round_ + 1)
            remembered = range(max(1, round_ - _REMEMBERED_ROUNDS + 1), round_ + 1)
            memory = {r: memory.get(r) or _load_examples(folder, r) for r in remembered}
            gain = _learn(learner, [e for r in remembered for e in memory[r]], plan, round_)
            _save(folder, plan, learner, round_)
            _examples_file(folder, round_ - _REMEMBERED_ROUNDS).unlink(missing_ok=True)
            seconds = time.monotonic() - started
            print(f"round {round_}: {gain:.2f} dB a stage, in {seconds:.0f} s", flush=True)
    return _blended(folder, plan) if plan.joining else _weights_file(folder, plan.last_round)


def _blended(folder: Path, plan: Plan) -> Path:
    """A mean of the weights before and after the joining. It keeps what either does well."""
    files = (_weights_file(folder, round_) for round_ in (plan.flat_rounds, plan.last_round))
    before, after = (dict(np.load(file)) for file in files)
    mean = {name: (1 - _KEPT) * after[name] + _KEPT * before[name] for name in after}
    _write(folder / "joined.npz", lambda file: np.savez(file, **mean))
    return folder / "joined.npz"


def _learn(learner: Learner, remembered: list[Example], plan: Plan, round_: int) -> float:
    rng = np.random.default_rng([plan.seed, round_])
    batches = _batches(remembered, rng)
    good_enough, is_joining = plan.good_enough(round_), round_ > plan.flat_rounds
    gains = []
    for step in range((round_ - 1) * plan.steps, round_ * plan.steps):
        batch, flips = next(batches), FLIPS[rng.integers(len(FLIPS))]
        gains.append(learner.step(batch, flips, plan.pace(step), good_enough, is_joining))
    return float(np.mean(gains))


def _batches(remembered: list[Example], rng: np.random.Generator) -> Iterator[list[Example]]:
    """In random order without end, gathered by shape."""
    waiting = defaultdict(list)
    while True:
        for index in rng.permutation(len(remembered)):
            shape = remembered[index].correction.shape
            waiting[shape].append(remembered[index])
            if len(waiting[shape]) == _BATCH:
                yield waiting.pop(shape)


def _make_examples(folder: Path, plan: Plan, round_: int) -> None:
    if round_ > plan.last_round or _examples_file(folder, round_).exists():
        return
    torch.set_num_threads(1)
    model = UNet()
    with np.load(_weights_file(folder, max(round_ - 2, 0))) as file:
        model.load_state_dict({name: torch.from_numpy(file[name]) for name in file})

    def correct(pictures: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        return model(torch.from_numpy(pictures)[None], torch.from_numpy(numbers)[None])[
            0, 0
        ].numpy()

    made = []
    with torch.no_grad(), fastest(), limit_threads(1):
        for number in plan.numbers(round_):
            made += examples(number, plan.seed, correct)
    tensors = [[torch.from_numpy(field) for field in example] for example in made]
    _write(_examples_file(folder, round_), lambda file: torch.save(tensors, file))


def _load_examples(folder: Path, round_: int) -> list[Example]:
    tensors = torch.load(_examples_file(folder, round_), weights_only=True)
    return [Example(*(field.numpy() for field in example)) for example in tensors]


def _save(folder: Path, plan: Plan, learner: Learner, round_: int) -> None:
    weights: dict[str, Any] = learner.weights()
    _write(_weights_file(folder, round_), lambda file: np.savez(file, **weights))
    saved = {"plan": asdict(plan), "round": round_, "learner": learner.state()}
    _write(folder / "state.pt", lambda file: torch.save(saved, file))


def _resume(folder: Path, plan: Plan, learner: Learner) -> int:
    """How many rounds are done."""
    if not (folder / "state.pt").exists():
        _save(folder, plan, learner, 0)
    saved = torch.load(folder / "state.pt", weights_only=True)
    old = Plan(**saved["plan"])
    if saved["round"] <= old.flat_rounds:  # The joining has had no effect yet,
        old = replace(old, joining=plan.joining)
    if saved["round"] <= old.rounds:  # nor the refining.
        old = replace(old, refining=plan.refining)
    if old != plan:
        raise ValueError(f"{folder} holds a run with {old}: give those options, or another folder")
    learner.restore(saved["learner"])
    return int(saved["round"])


def _write(path: Path, write: Callable[[IO[bytes]], None]) -> None:
    """The whole file or none of it."""
    partial = path.with_suffix(".partial")
    with partial.open("wb") as file:
        write(file)
    partial.replace(path)


def _weights_file(folder: Path, round_: int) -> Path:
    return folder / f"weights-{round_:03}.npz"


def _examples_file(folder: Path, round_: int) -> Path:
    return folder / f"examples-{round_:03}.pt"
