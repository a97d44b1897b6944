"""A feedback channel of your own, which loses reports in bursts"""

import xarray as xr

import linksim

LOSS = 0.3


def losing_in_bursts(mean_burst):
    def channel(env, outbox, inbox, rng):
        down = rng.random() < LOSS
        while True:
            report = yield outbox.get()
            if not down:
                inbox.put(report)
            changes = 1 / mean_burst if down else LOSS / (1 - LOSS) / mean_burst
            down ^= rng.random() < changes

    return channel


link = linksim.Link(
    rx_antennas=2,
    block_length=20,
    pilot_length=4,
    feedback="gain",
    fading="gauss-markov",
    block_correlation=0.9,
    stale_reports="use",
)
bursts = [1, 2, 4, 8]
runs = [
    linksim.simulate(link, 200_000, feedback_channel=losing_in_bursts(burst), warmup=64)
    for burst in bursts
]

results = xr.concat(runs, "burst").assign_coords(burst=bursts)
results.burst.attrs.update(long_name="mean burst of losses", units="reports")
results.attrs["title"] = "The same 30 % loss costs more in bursts, 4x2"
print(results[["rate", "rate_stderr", "report_age"]].to_pandas().round(3))
linksim.plot(results).savefig("own-channel.png")
