"""Store what PyTorch's network gives for a seeded input. It needs the extra ``train``.

python tests/reconstruction/samples/make.py dti_core/data/wedge-2.npz
"""

import sys
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    import torch

    from dti_core.training import _examples
    from dti_core.training._torch.model import UNet

    source, model = Path(sys.argv[1]), UNet()
    with np.load(source) as file:
        model.load_state_dict({name: torch.from_numpy(file[name]) for name in file})
    example = _examples.examples(16801, 1, lambda pictures, _: 0 * pictures[0], most=2)[-1]
    pictures = example.pictures[:, :32, :64]
    with torch.no_grad():
        batch = torch.from_numpy(pictures).float()[None], torch.from_numpy(example.numbers)[None]
        outputs = model(*batch)[0].numpy()
    target = Path(__file__).with_name(f"{source.stem}-outputs.npz")
    np.savez_compressed(target, pictures=pictures, numbers=example.numbers, outputs=outputs)
