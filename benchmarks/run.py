"""Run the benchmarks, on a machine that is otherwise idle. docs/performance.md has the method."""

import argparse
import sys

import against_peers
import against_release
import cdl_channels
import coded_link
import lab_cells
import ldpc_decoder
import nr_loop
import relative
import scaling
import startup
import wideband
from timing import cpu_name

PARTS = {
    "relative": relative.run,
    "startup": startup.run,
    "scaling": scaling.run,
    "preset": nr_loop.run,
    "labs": lab_cells.run,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sionna", metavar="PYTHON", help="the interpreter that has Sionna")
    parser.add_argument(
        "--only", choices=["peers", "users", "ldpc", "coded", "wideband", "cdl", "release", *PARTS]
    )
    parser.add_argument(
        "--rows", nargs="+", choices=against_release.ROWS, help="of the release part; default: all"
    )
    parser.add_argument("--rounds", type=int, help="for each of those rows; default: 1 to 9")
    arguments = parser.parse_args()
    if arguments.rounds is not None and arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    print(f"CPU: {cpu_name()}. Times are per symbol vector, unless stated.")
    agree = against_peers.run(arguments.sionna) if arguments.only in (None, "peers") else True
    if arguments.only in (None, "users"):
        agree &= against_peers.run(None, against_peers.USERS_TARGETS)
    if arguments.only in (None, "ldpc"):
        agree &= ldpc_decoder.run(arguments.sionna)
    if arguments.only in (None, "coded"):
        agree &= coded_link.run(arguments.sionna)
    if arguments.only in (None, "wideband"):
        agree &= wideband.run(arguments.sionna)
    if arguments.only in (None, "cdl"):
        agree &= cdl_channels.run(arguments.sionna)
    if arguments.only in (None, "release"):
        agree &= against_release.run(arguments.rows or (), arguments.rounds)
    for name, run in PARTS.items():
        if arguments.only in (None, name):
            run()
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
