"""Gradient steps on the network's weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.optim import swa_utils

from ...reconstruction._learned.cascade import NUMBERS, OWN_PICTURES, PICTURES
from ...reconstruction._learned.network import LOG_DEVIATION_AT_0
from .._examples import Example
from .model import WIDTHS, UNet
from .precision import Muon, fastest

_MUON_RATE = 0.008  # for the inner layers' matrices
_ADAM_RATE = 0.001  # for the rest
_HASTE = 8  # times that, for the first layer once it has new pictures to learn from
_WEIGHT_DECAY = 0.02
_LONGEST_GRADIENT = 2.0
_MEMORY = 0.99  # of the running mean of the weights, which is what ships

_DEVIATION_SHARE = 0.1  # of the loss


class Learner:
    """The network, its optimisers, and the running mean of its weights."""

    def __init__(self, seed: int) -> None:
        torch.manual_seed(seed)
        self.model = UNet()
        with torch.no_grad():  # The neighbours' pictures come last in training.
            self.model.enter.weight.view(WIDTHS[0], 4, -1)[:, :, OWN_PICTURES:PICTURES] = 0
        self.mean = swa_utils.AveragedModel(
            self.model, multi_avg_fn=swa_utils.get_ema_multi_avg_fn(_MEMORY)
        )
        inner: list[torch.Tensor] = []
        others: list[torch.Tensor] = []
        for name, weight in self.model.named_parameters():
            is_inner = weight.ndim == 2 and not name.startswith(("enter", "leave"))
            if name != "enter.weight":
                (inner if is_inner else others).append(weight)
        self._muon = Muon(inner, _WEIGHT_DECAY)
        groups: list[dict[str, Any]] = [{"params": others}, {"params": [self.model.enter.weight]}]
        self._adam = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0)

    def step(
        self,
        batch: Sequence[Example],
        flips: tuple[int, ...],
        pace: float,
        good_enough: float,
        is_joining: bool,
    ) -> float:
        """Learn from examples of one shape, flipped along these axes. Returns the gain in dB.

        Errors under ``good_enough`` times the bright level earn little.
        """
        pictures, numbers, wanted, importance = (
            torch.from_numpy(np.stack(field)).float() for field in zip(*batch, strict=True)
        )
        pictures, wanted = pictures.flip(flips), wanted.flip(flips)
        with fastest():
            correction, log_deviation = self.model(pictures, numbers).unbind(1)

        def mean(x: torch.Tensor) -> torch.Tensor:
            return (importance * x).sum(dim=(1, 2)) / importance.sum(dim=(1, 2))

        def log_error(error: torch.Tensor) -> torch.Tensor:
            """With the logarithm, a decibel counts the same on an easy scene and a hard one."""
            return torch.log(mean(error**2) + good_enough**2).mean()

        # Minus the logarithm of the error's likelihood, under Laplace's distribution.
        error = correction - wanted
        log_deviation = log_deviation + LOG_DEVIATION_AT_0
        surprise = log_deviation + 2**0.5 * abs(error.detach()) * torch.exp(-log_deviation)
        loss = log_error(error) + _DEVIATION_SHARE * mean(surprise).mean()

        self.model.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), _LONGEST_GRADIENT, 2, True)
        rates = _MUON_RATE, _ADAM_RATE, _ADAM_RATE * (_HASTE if is_joining else 1)
        for group, rate in zip(
            self._muon.param_groups + self._adam.param_groups, rates, strict=True
        ):
            group["lr"] = pace * rate
        self._muon.step()
        self._adam.step()
        self.mean.update_parameters(self.model)
        return float(log_error(wanted) - log_error(error.detach())) * 10 / np.log(10)

    def start_from(self, weights: dict[str, np.ndarray]) -> None:
        """Go on from a trained network. Pictures that it was not shown start with weights of 0."""
        entering = weights["enter.weight"].reshape(WIDTHS[0], 4, -1)
        shown = entering.shape[2] - NUMBERS
        widened = np.insert(entering, [shown] * (PICTURES - shown), 0, axis=2)
        weights = weights | {"enter.weight": widened.reshape(WIDTHS[0], -1)}
        for model in self.model, self.mean.module:
            model.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})

    def weights(self) -> dict[str, np.ndarray]:
        """The running mean, in half precision."""
        return {name: w.detach().half().numpy() for name, w in self.mean.module.named_parameters()}

    def state(self) -> list[dict[str, Any]]:
        return [part.state_dict() for part in self._parts]

    def restore(self, state: list[dict[str, Any]]) -> None:
        for part, saved in zip(self._parts, state, strict=True):
            part.load_state_dict(saved)

    @property
    def _parts(self) -> list[Any]:
        return [self.model, self.mean, self._muon, self._adam]
