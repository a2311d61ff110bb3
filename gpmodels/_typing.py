"""Type aliases shared by every layer."""

import typing
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A float, an array or a Jet. NumPy's stubs cannot follow operators across the three.
Num: TypeAlias = Any

# Parameters by name, on the scale on which the optimiser works.
Working: TypeAlias = Mapping[str, Num]

# Whatever a caller passes for a column: a list, an array, a Series, a frame.
Data: TypeAlias = Any

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

if TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:
    Unpack = getattr(typing, "Unpack", list)  # before Python 3.11 it is only a mark
