import numpy as np
import pytest
from scipy import ndimage
from skimage import data


@pytest.fixture(scope="session")
def footage():
    """13 frames of 96x80: a photograph that drifts and zooms, with an object crossing it."""
    scene, texture = data.camera()[60:320, 140:400].astype(float), data.gravel()[:24, :24]
    frames = []
    for n in range(13):
        frame = ndimage.affine_transform(scene, [2 - 0.004 * n] * 2, (20 + 1.3 * n, 20 + 2.2 * n), (80, 96))
        frame[30:54, 5 * n : 5 * n + 24] = np.rot90(texture, n)
        frames.append(frame)
    return np.clip(np.rint(frames), 0, 255).astype(np.uint8)
