"""Perfect channel state information: Hhat = H, with no pilots and no error."""

from .base import Estimator


class PerfectCsi(Estimator):
    uses_pilots = False
    given_pilots = None

    def pilot_lengths(self) -> range:
        """Without pilots, these count the modes that covariance feedback uses."""
        link, tx = self.link, self.link.tx_antennas
        if not link.reports_covariance:
            return range(tx, tx + 1)
        return (
            range(self._fewest_modes, tx + 1)
            if link.pilot_length == "optimal"
            else super().pilot_lengths()
        )

    def check(self) -> None:
        pass

    def idle_keys(self) -> dict[str, str]:
        keys = [
            "alpha",
            "assumed_doppler",
            "pilot_history",
            "pilot_lookahead",
            "estimator",
            "pilot_matrix",
            "pilot_spacing",
            "pilots",
            "sounding_length",
            "sounding_spacing",
            "uplink_snr_db",
        ]
        if not self.link.reports_covariance:
            keys.append("pilot_length")
        return dict.fromkeys(keys, "csi = 'perfect' sends no pilots")
