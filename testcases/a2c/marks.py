"""Marks that several modules of this suite share."""

import pytest

from hil.kit.cases import FACES

EACH_FACE = pytest.mark.parametrize(
    "face",
    [
        pytest.param(face, marks=[pytest.mark.needs("orientation"), pytest.mark.turns(face)])
        for face in FACES
    ],
)
# Gravity and the sine then act along one axis.
EACH_SHAKEN_FACE = pytest.mark.parametrize(
    "face",
    [
        pytest.param(face, marks=[pytest.mark.needs(f"shaker:{face[1]}"), pytest.mark.turns(face)])
        for face in FACES
    ],
)
