"""The trained U-Net, without PyTorch. Its arrays are (row, column, channel)."""

import hashlib
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.resources import files
from os import PathLike, fspath
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._kernels.convolve import Layer, convolve
from .cascade import NUMBERS, OWN_PICTURES, PICTURES

SHIPPED = ("wedge-1", "wedge-2")  # Stored settings name these, so none may ever change or go.
LATEST = SHIPPED[-1]
MULTIPLE = 32  # the network halves its images five times
LOG_DEVIATION_AT_0 = -3.0  # so that an untrained network expects errors of 5%

_DIGEST_LENGTH = 12
_LARGEST_FILE = 2**28  # bytes, packed or not


class Answer(NamedTuple):
    correction: np.ndarray  # to add to the image
    deviation: np.ndarray  # of the error that the network expects to remain


@dataclass(frozen=True, eq=False)
class Network:
    name: str  # and after "@" the start of the file's SHA-256
    weights: dict[str, np.ndarray]

    @property
    def sees_neighbours(self) -> bool:
        """Its first layer takes 2 x 2 pixels of each input. Older networks have fewer inputs."""
        return self.weights["enter.weight"].shape[1] == 4 * (PICTURES + NUMBERS)

    def __call__(self, pictures: np.ndarray, numbers: np.ndarray) -> Answer:
        """The pictures are (picture, row, column), and their sides are multiples of `MULTIPLE`."""
        planes = np.broadcast_to(numbers, (*pictures.shape[1:], len(numbers)))
        x = np.concatenate([pictures.transpose(1, 2, 0), planes], axis=2, dtype=np.float32)
        x = self._block("going_down.0", self._convolve("enter", x, 2))

        skipped: list[np.ndarray] = []
        while f"halve.{len(skipped)}.weight" in self.weights:
            halved = self._convolve(f"halve.{len(skipped)}", x, 2)
            skipped.append(x)
            x = self._block(f"going_down.{len(skipped)}", halved)
        x = self._block(f"going_up.{len(skipped)}", x)
        for level in reversed(range(len(skipped))):
            doubled = self._convolve(f"widen.{level}", x, 1).repeat(2, axis=0).repeat(2, axis=1)
            x = self._block(f"going_up.{level}", skipped[level] + doubled)

        # Each place gives both outputs for a block of 2 x 2 pixels.
        rows, columns, _ = x.shape
        blocks = self._convolve("leave", x, 3).reshape(rows, columns, 2, 2, 2)
        correction, log_deviation = blocks.transpose(2, 0, 3, 1, 4).reshape(2, 2 * rows, -1)
        return Answer(correction, np.exp(np.minimum(log_deviation + LOG_DEVIATION_AT_0, 10)))

    def _block(self, name: str, x: np.ndarray) -> np.ndarray:
        hidden = np.maximum(self._convolve(f"{name}.first", x, 3), 0)
        return x + self._convolve(f"{name}.second", hidden, 3)

    def _convolve(self, name: str, x: np.ndarray, size: int) -> np.ndarray:
        """A size of 2 halves the image."""
        return convolve(x, self._layers[name], size, stride=2 if size == 2 else 1)

    @cached_property
    def _layers(self) -> dict[str, Layer]:
        names = (key.removesuffix(".weight") for key in self.weights if key.endswith(".weight"))
        return {n: Layer.of(self.weights[f"{n}.weight"], self.weights[f"{n}.bias"]) for n in names}


def load(network: str | PathLike[str]) -> Network:
    """A shipped network, or the weights in a file. "@digest" after the name is checked."""
    if not isinstance(network, str | PathLike):
        raise TypeError(f"network must be {LATEST!r} or the path of a file, not {network!r}")
    name, digest = _name_and_digest(fspath(network))
    if name in SHIPPED:
        found = _shipped(name)
    elif not Path(name).is_file():
        raise FileNotFoundError(f"the network {name!r} is neither {LATEST!r} nor a file")
    elif Path(name).stat().st_size > _LARGEST_FILE:
        raise ValueError(f"{name} is too large to be the weights of a network")
    else:
        found = _parsed(name, Path(name).read_bytes())
    if digest and found.name != f"{name}@{digest}":
        raise ValueError(f"the settings need the weights {network}, but these are {found.name}")
    return found


def _name_and_digest(text: str) -> tuple[str, str]:
    match = re.fullmatch(rf"(.+)@([0-9a-f]{{{_DIGEST_LENGTH}}})", text)
    return (match[1], match[2]) if match else (text, "")


@lru_cache
def _shipped(name: str) -> Network:
    return _parsed(name, (files("dti_core") / f"data/{name}.npz").read_bytes())


def _parsed(name: str, content: bytes) -> Network:
    """The file holds plain arrays. Pickled objects, which could run code, are refused."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_FILE:
                raise ValueError("it is too large")
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            weights = {key: np.asarray(file[key], np.float32) for key in file}
        if not all(np.isfinite(weight).all() for weight in weights.values()):
            raise ValueError("some are not finite")
        digest = hashlib.sha256(content).hexdigest()[:_DIGEST_LENGTH]
        network = Network(f"{name}@{digest}", weights)
        pictures = PICTURES if network.sees_neighbours else OWN_PICTURES
        network(np.zeros((pictures, MULTIPLE, MULTIPLE)), np.zeros(NUMBERS))
    except (ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{name} does not hold the weights of a network: {error}") from None
    return network
