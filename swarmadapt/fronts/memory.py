"""What the parts of a front's search have learnt, as plain data for a pickle."""

from typing import Any

import numpy as np


class Learner:
    """An object in which only arrays change."""

    def arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def set_arrays(self, arrays: dict[str, Any]) -> None:
        vars(self).update(arrays)
