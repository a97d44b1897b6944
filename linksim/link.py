"""`Link`: the keys, checked by the variants that they select."""

import html
from inspect import Parameter, Signature
from typing import Self, Unpack

from pydantic import model_validator

from .errors import InputError
from .keys import groups
from .keys.arguments import LinkArguments
from .keys.arrays import read_given_arrays
from .keys.link_keys import LinkKeys
from .keys.physical import superseded
from .keys.spellings import check_covariance_is_a_matrix, check_rayleigh_has_no_mean
from .model.estimators import estimator_of
from .model.payload import snr_db_for
from .model.rules import check_combination


class Link(LinkKeys):
    """An immutable, validated description of a pilot-assisted MIMO link.

    The signal model is y = H x + n with unit noise.

    >>> link = Link(rx_antennas=2, feedback="gain")
    >>> link.replace(delay=20)
    Link(rx_antennas=2, feedback='gain', delay=20)
    """

    __doc__ = (__doc__ or "") + "\n".join(map(LinkKeys.explained, groups.OF_LINK))

    def __init__(self, **keys: Unpack[LinkArguments]) -> None:
        check_covariance_is_a_matrix(keys.get("covariance"), keys.get("tx_antennas"))
        super().__init__(**read_given_arrays(keys))
        check_rayleigh_has_no_mean(keys, self.rician_k)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # Variants are cached by their link, so they must not see one whose power will change.
        link = self if self.ebn0_db is None else self.model_copy()
        try:
            check_combination(link)
        except InputError as error:
            error.args = (self.with_origins(str(error)),)
            raise
        if self.ebn0_db is not None:
            vars(self)["snr_db"] = snr_db_for(link, self.ebn0_db)
        return self

    def replace(self, **changes: Unpack[LinkArguments]) -> Self:
        """A copy with these keys changed. A key takes over from other forms of its quantity."""
        keys = self.given()
        for name in superseded(keys, changes):
            del keys[name]
        return type(self)(**{**keys, **changes})

    @property
    def window(self) -> range:
        """The blocks whose pilots inform the estimate, counted from the current one."""
        return estimator_of(self).window

    def _repr_html_(self) -> str:
        shown = {
            "tx_antennas",
            "rx_antennas",
            "block_length",
            "snr_db",
            "feedback",
            *self.changed(),
            *self.derived,
        }

        def shown_as(value: object) -> str:
            return f"{value:g}" if isinstance(value, float) else str(value)

        rows = "".join(
            f"<tr><td><code>{name}</code></td><td>{html.escape(shown_as(value))}</td></tr>"
            for name, value in self
            if name in shown
        )
        return f"<table><tr><th>Link key</th><th>value</th></tr>{rows}</table>"


# Pydantic's signature spells out every constraint, and would fill the first screens of `help`.
Link.__signature__ = Signature(
    [
        Parameter(name, Parameter.KEYWORD_ONLY, default=facts.default)
        for group in groups.OF_LINK
        for name, facts in Link.in_group(group).items()
    ]
)
