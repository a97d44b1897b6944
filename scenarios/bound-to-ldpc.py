"""From the paper's bound to the goodput of the 5G LDPC code, one cause of loss at a time"""

import linksim

link = linksim.Link(tx_antennas=2, rx_antennas=2, block_length=100, pilot_length=2)
link = link.replace(fading="gauss-markov", block_correlation=0.998, delay=100)
link = link.replace(code="capacity", target_bler=0.1, outer_loop_step_db=1)
grid = {"snr_db": [5, 10, 15, 20], "blocks": 20_000, "progress": True}
steps = {
    "capacity code: the rate is from an old report": "capacity",
    "random code: the packet is finite": "random",
    "5G LDPC: a real code and receiver": "nr-ldpc",
}

bound = linksim.bounds(link, snr_db=grid["snr_db"])
title = f"Packets of {link.block_length} symbols, 2x2, with a target BLER of {link.target_bler}"
look = {"title": title, "ylabel": "goodput (bit/channel use)", "legend": "upper left"}
figure = linksim.plot(bound, labels="the paper's bound", **look)
for name, code in steps.items():
    results = linksim.sweep(link.replace(code=code), **grid)
    linksim.plot(results, "goodput", ax=figure.axes[0], labels=name)
    kept = (results.goodput / bound.lower_bound).values
    print(f"{code} keeps", ", ".join(f"{share:.0%}" for share in kept), "of the bound")
    print("  its BLER:", results.bler.values.round(3))
    print("  its margin in dB:", results.margin_db.values.round(1))
figure.savefig("bound-to-ldpc.png")
