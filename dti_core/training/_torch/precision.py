"""Training is fastest in bfloat16 where the processor has it, and very slow in it elsewhere.

PyTorch's Muon always uses bfloat16. So it is repeated here, to run in either precision.
"""

from typing import Any

import torch

_MOMENTUM = 0.95
_QUINTIC = 3.4445, -4.775, 2.0315  # Muon's polynomial, which drives singular values towards 1
_QUINTIC_STEPS = 5


def fastest() -> torch.autocast:
    """Within this context, products and convolutions use the faster precision."""
    has_bfloat16 = torch.cpu.get_capabilities().get("avx512_bf16", False)
    return torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16)


class Muon(torch.optim.Optimizer):
    """Descent with Nesterov's momentum, along the orthogonal matrix nearest to each update."""

    def __init__(self, matrices: list[torch.Tensor], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for matrix in group["params"]:
            mean = self.state[matrix].setdefault("mean", torch.zeros_like(matrix))
            mean.lerp_(matrix.grad, 1 - _MOMENTUM)
            update = _orthogonalised(matrix.grad.lerp(mean, _MOMENTUM))
            rows, columns = matrix.shape
            matrix *= 1 - group["lr"] * group["weight_decay"]
            matrix -= group["lr"] * max(1, rows / columns) ** 0.5 * update


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    a, b, c = _QUINTIC
    x = matrix / matrix.norm().clamp(min=1e-7)
    with fastest():
        for _ in range(_QUINTIC_STEPS):
            gram = x @ x.T
            x = a * x + (b * gram + c * gram @ gram) @ x
    return x
