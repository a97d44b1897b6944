"""What some of a downlink's data symbols add to its results."""

import math
from dataclasses import dataclass

import numpy as np

from ..numerics.sampling import Mean


@dataclass(frozen=True)
class UserRates:
    by_user: np.ndarray  # In nats per data symbol.
    stderr: float  # Of their sum.
    interference: float  # Over all users and data symbols; none reaches a user who is not served.

    @staticmethod
    def unknown(users: int) -> "UserRates":
        return UserRates(np.full(users, np.nan), np.nan, np.nan)

    @property
    def total(self) -> Mean:
        return Mean(float(self.by_user.sum()), float(self.stderr))

    def __add__(self, other: "UserRates") -> "UserRates":
        return UserRates(
            self.by_user + other.by_user,
            math.hypot(self.stderr, other.stderr),
            self.interference + other.interference,
        )
