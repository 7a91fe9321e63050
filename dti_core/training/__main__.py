"""Train the learned prior's network. The same command goes on with a run that was stopped."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser("python -m dti_core.training", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="for the work so far and the weights; it grows to 4 GB")
    add("--seed", type=int, help="of the scenes and of the first weights")
    add("--rounds", type=int, help="each takes a few minutes")
    add("--refining", type=int, help="more rounds after those, which ask for smaller errors")
    add("--joining", type=int, help="more rounds after those, on slices with their neighbours")
    add("--start", metavar="NETWORK", help="do only the joining, from wedge-1 or a file of weights")
    add("--scenes", type=int, help="new ones in each round")
    add("--steps", type=int, help="in each round")
    given = {name: value for name, value in vars(parser.parse_args()).items() if value is not None}
    folder = given.pop("folder")
    for name, value in given.items():
        least = 0 if name in ("seed", "refining", "joining") else 1
        if name != "start" and value < least:
            parser.error(f"--{name} must be at least {least}")
    if find_spec("torch") is None:
        sys.exit('Training needs PyTorch. In the project\'s folder, run: pip install ".[train]"')

    from ._torch.run import Plan, train

    try:
        weights = train(folder, Plan(**given))
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    print(f"Done. To use the weights, give reconstruct the option network={str(weights)!r}.")


if __name__ == "__main__":
    main()
