"""Where faults are planted, and which tests must notice them."""

from pathlib import Path
from typing import NamedTuple

TESTS = Path(__file__).resolve().parents[1]
PACKAGE = TESTS.parent / "linksim"


class Target(NamedTuple):
    folder: str  # in linksim/
    tests: str  # a pattern, in tests/
    left_out: str = ""  # modules (also as folder/module), functions and constants
    only: str = "**/*"  # patterns of modules, in the folder

    def files(self):
        files = []
        for pattern in self.only.split():
            found = sorted((PACKAGE / self.folder).glob(f"{pattern}.py"))
            assert found, f"linksim/{self.folder}/{pattern}.py has moved"
            files += [path for path in found if not self._leaves_out(path)]
        return files

    def _leaves_out(self, path):
        names = {path.stem, f"{path.parent.name}/{path.stem}"}
        return bool(names.intersection(self.left_out.split()))


# Each has a list in equivalent/, of the same name. The model comes first, since forks are quicker
# before Numba is loaded.
TARGETS = {
    "model": Target(
        "model",
        "model/test_*.py",
        # Advice to the user, the sizing of memory and of error bars, and the LDPC chain: theory
        # shares none. The downlink's tests hold SELECTION_TIE.
        left_out="precision "
        "cost symbol_work block_work held_entries table_entries pilot_samples report_entries "
        "keeps_samples true_mi_passes POSTERIOR_DRAWS cached_entries self.cached_entries "
        "passes _batch DRAWN_ENTRIES "
        "_drawn_mean DRAWN_ERROR COARSEST_ERROR MOST_WORK FEWEST_BATCHES "
        "notices ageing process_entries remarks segments MOST_SEGMENTS FEW_BITS "
        "spread_db spread_remark DB_PER_NEPER SELECTION_TIE FEWEST_BLOCKS base_graphs erasures mcs "
        "codes/nr thresholds transport phase_remark _overlap SAMPLED_BLOCKS _findings "
        "strongest_tone _elements frequency_terms FEWEST_RESPONSES _thinned "
        "_drawn_lanes DRAWN_ROWS MOST_DRAWN_ENTRIES MOST_DRAWN_ROWS FEWEST_DRAWN_ROWS PROBE_WORK "
        "_affordable _batch_lanes _row_entries BATCH_ENTRIES "
        "draw_work _ray_entries search_work FRESH_ENTRIES MOST_SHIFTS "
        "aliasing_remarks ALIASED interference_remarks NOTICEABLE "
        # These have exact tests, but their surviving faults are yet to be sorted.
        "fading/cdl fading/clusters reports/nr reports/nr_type1 reports/nr_etype2 reports/merits "
        # Only whole simulations check which errors the receiver assumes on CDL fading.
        "has_prior",
    ),
    "verdicts": Target(
        "results",
        "results/test_exact_*.py",
        only="statistics packets users intervals own_bound",
    ),
    "packets": Target(
        "sim",
        "sim/test_exact_packets.py",
        only="packets/* receiver/protocol return_link/held",
        # The bit-level LDPC chain, which has the standard's test vectors, and a stand-in for "any".
        left_out="calibration chain ldpc_code qam segments ALL_STREAMS BITS_AT_ONCE at_once",
    ),
    "downlink": Target(
        "sim",
        "sim/test_exact_downlink.py",
        only="transmitter/beams transmitter/selection air/shared meters/totals",
    ),
}
