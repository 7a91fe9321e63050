"""Compile the library's kernels in both precisions, so that the notebooks need not each do it."""

import numpy as np

import dti_core as dti


def main() -> None:
    for precision in np.float32, np.float64:
        image = np.eye(8, dtype=precision)
        R = dti.XRayTransform((8, 8), range(0, 180, 30))
        model = dti.joint.JointModel(R, R.forward(image), dti.experiments.preset("rings"))
        v = model.project(image)
        model.v_step(model.u_step(image, v, tau=1, iterations=1), v, iterations=1)
        stack = R.forward(np.array([image, image]))
        dti.reconstruct(stack, R.angles, "tv", coupling=1, iterations=1)
    dti.reconstruct([[0, 1, 0]] * 4, [0, 45, 90, 135], "kaczmarz", iterations=1)


if __name__ == "__main__":
    main()
