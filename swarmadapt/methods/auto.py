from dataclasses import dataclass
from typing import ClassVar

from swarmadapt.methods.lshade import LSHADE


@dataclass(frozen=True)
class Auto(LSHADE):
    name: ClassVar[str] = "auto"
    polishes: ClassVar[bool] = True
