"""A program written against release ad6ecf4: every export, argument, key, result and flag.

It stands for what users have written. Never change it to suit a later release.
"""

import json
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import linksim
from linksim import InputError, Link, Notice, RunError

warnings.simplefilter("ignore", Notice)
assert issubclass(InputError, ValueError)
assert issubclass(RunError, RuntimeError)
QUICK = {"blocks": 100, "workers": 1}
SMALL = Link(tx_antennas=2, rx_antennas=2, block_length=10, pilot_length=2, feedback="gain")
called = set()


def has(results, means="", others="", endings=("", "_stderr")):
    for name in [*(mean + end for mean in means.split() for end in endings), *others.split()]:
        assert name in results, name


# One user: the keys of the link and of the run.
link = Link(
    tx_antennas=2,
    rx_antennas=2,
    block_length=10,
    pilot_length=2,
    snr_db=5,
    correlation="0.3+0.1i",
    covariance=None,
    rx_correlation=0,
    rx_covariance=None,
    csi="estimated",
    estimator="lmmse",
    assumed_doppler=None,
    feedback="hybrid",
    delay=3,
    alpha="closed-form",
    phi="equal",
    stream_power="equal",
    blind_scheme="multiplexing",
    max_streams="unlimited",
    power_control="block",
    delay_jitter=1,
    feedback_loss=0.1,
    feedback_snr_db="noiseless",
    feedback_bits="unquantised",
    feedback_bit_errors=0,
    feedback_codebook=None,
    codebook_rank=1,
    feedback_rate="unlimited",
    feedback_period=1,
    stale_reports="discard",
    report_history=0,
    fading="gauss-markov",
    block_correlation=0.5,
    doppler=0,
    rician_k=0,
    channel=None,
    recording=None,
    recording_scale="whole",
    pilot_history=1,
    pilot_lookahead=0,
    modulation="gaussian",
    detector="lmmse",
    measure=["gmi", "true_mi", "rate_quantiles"],
    outage_rate=1,
)
assert link.replace(delay=4).changed()["delay"] == 4
assert (link.window, link.reports_gains, link.reports_covariance) == (range(-1, 1), True, True)
with ThreadPoolExecutor(1) as pool:
    results = linksim.sweep(
        link,
        modulation=["gaussian", "qpsk"],
        title="Released",
        seed=1,
        precision="auto",
        tolerance=1,
        min_errors=1,
        max_blocks=10**6,
        sampling="plain",
        executor=pool,
        out="study",
        overwrite=True,
        progress=False,
        **QUICK,
    )
has(
    results,
    """rate mse tx_power noise_ratio gmi true_mi true_mi_low true_mi_high true_mi_excess bicm_rate
    bits_per_symbol report_age report_mse alignment adaptive_share feedback_bits_per_symbol""",
    """lower_bound upper_bound bound_stderr bound_kind agrees mse_theory alpha_used phi_used
    pilot_length_used precision_used blocks stopped_by rate_kind gmi_scale bit_errors bits
    symbol_errors symbols report_age_theory report_mse_theory adaptive_share_theory""",
)
WITH_INTERVAL = ("", "_stderr", "_low", "_high", "_theory")
has(results, "ber ser outage", endings=WITH_INTERVAL)
assert results.rate_quantile.dims == ("modulation", "probability")
assert results.rate_quantile.sel(modulation="gaussian", probability=0.5) > 0
assert results.agrees.sel(modulation="gaussian") == 1
assert results.attrs["seed"] == 1

physical = {"symbol_rate_hz": 1e4, "carrier_ghz": 2, "delay_ms": 0.25}
moving = linksim.bounds(SMALL, fading="jakes", speed_kmh=10, only="mse", **physical)
assert (moving.delay_used, round(moving.doppler_used.item(), 5)) == (3, 0.00185)
moving = linksim.bounds(SMALL, fading="gauss-markov", doppler_hz=20, only="mse", **physical)
has(moving, others="block_correlation_used mse_theory")
for keys in (
    {"estimator": "ls", "blind_scheme": "alamouti", "delay": 4, "max_streams": 1},
    {"rx_covariance": [[1, 0.5], [0.5, 1]], "covariance": [[1, 0.2], [0.2, 1]]},
    {"feedback_codebook": "nr-type1", "codebook_rank": "adaptive", "feedback_bit_errors": 0.01},
    {"feedback_codebook": "rvq", "feedback_bits": 2},
    {"fading": "none", "channel": [[1, 0.5], [0, 1]]},
    {"power_control": "average", "csi": "perfect", "pilot_length": 0},
):
    assert linksim.simulate(SMALL.replace(**keys), **QUICK).rate > 0, keys

SISO = Link(tx_antennas=1, rx_antennas=1, block_length=20, csi="perfect")
rare = linksim.simulate(SISO, 2000, 1, snr_db=60, outage_rate=1, sampling="importance", workers=1)
assert abs(rare.outage - 1e-6) < 4 * rare.outage_stderr < 1e-6
errors = linksim.sweep(SISO, modulation="qpsk", ebn0_db="0:5:10", only=["ber"], **QUICK)
has(errors, "ber", "snr_db_used")
assert "rate" not in errors

short = linksim.simulate(SISO, modulation="bpsk", snr_db=60, **QUICK)
assert "raise blocks" in short.caution.item()

# Comparisons, curves, files, tables and figures.
SNRS = {"start": 0, "stop": 20, "step": 10}
schemes = {"blind": {"feedback": "none"}, "fed back": {}}
compared = linksim.compare(
    SMALL, schemes, snr_db=SNRS, executor=None, out="pair", overwrite=False, progress=False, **QUICK
)
has(compared, "rate_difference mse_difference")
blind, fed_back = (compared.sel(scheme=name) for name in schemes)
gap = linksim.snr_gap(fed_back, blind, at=3, quantity="rate", x="snr_db")
has(gap, "snr_gap", "interpolation_error")
assert gap.snr_gap > 0
crossed = linksim.crossing(first=blind, second=3, x="snr_db", quantity="rate")
has(crossed, "crossing", "interpolation_error")
assert 0 < crossed.crossing < 20
for suffix in ("nc", "json", "csv", "mat"):
    linksim.save(results=compared, path=f"saved.{suffix}")
linksim.save(compared.rate, "rate.csv")
assert linksim.load(path="saved.json").rate.equals(linksim.load("pair").rate)
table = linksim.latex_table(
    compared,
    columns=["rate"],
    pivot="scheme",
    headings={"snr_db": "$P$"},
    caption="Rates",
    label="tab:rates",
    digits=1,
    maths=True,
)
assert r"\label{tab:rates}" in table
axes = Figure().subplots()
drawn = linksim.plot(
    compared,
    quantity="rate",
    x="snr_db",
    ax=axes,
    style="column",
    title="Rates",
    xlabel="$P$",
    ylabel="bit",
    labels=["without", "with"],
    legend="best",
    bounds=True,
    deviations=False,
    maths=True,
)
assert drawn is axes.figure
assert linksim.waterfill(gains=[2, 1, 0], power=1).tolist() == [0.75, 0.25, 0]
theory = linksim.bounds(SISO, snr_db=SNRS, out="bound", overwrite=False, progress=False)
assert theory.lower_bound.dims == ("snr_db",)
designs = linksim.optimize(link=SMALL.replace(rx_antennas=1))
assert list(designs.design.values) == ["equal_power", "guideline", "optimal"]
histories = linksim.channels(SMALL, lanes=5, blocks=3, every_symbol=True, seed=1, precision="auto")
has(histories, others="channel estimate report time")
assert histories.channel_by_symbol.dims == ("lane", "block", "symbol", "rx", "tx")

recorded = np.exp(1j * np.arange(400) ** 2).reshape(100, 2, 2)
np.savez("drive.npz", H=recorded.transpose(1, 2, 0)[:, :, None])
stored = {"file": "drive.npz", "variable": "H", "axes": ["rx", "tx", "tone", "block"]}
from_file = SMALL.replace(fading="recorded", recording=stored | {"select": {"tone": 0}})
assert from_file == SMALL.replace(fading="recorded", recording={"values": recorded})
played = linksim.simulate(from_file, recording_scale="block", measure="gmi", **QUICK)
assert played.gmi >= played.rate


# Own parts, with all that each may ask for.
def assert_reports(seen, shape):
    for report in seen:
        assert report.estimate.shape == shape
        assert min(report.age, report.age_blocks) >= 0
        assert report.block == int(report.block)


def policy(estimate, context):
    called.add("policy")
    assert context.blind_precoder.shape == (context.link.tx_antennas, 2)
    assert min(context.power, context.noise, context.report_variance) > 0
    assert min(context.age, context.age_blocks, context.confidence) >= 0
    assert context.pilot_length == 2
    assert 1 <= len(context.history) <= 2
    assert_reports([*context.history, *context.arrivals], estimate.shape)
    context.state["calls"] = context.state.get("calls", 0) + 1
    return context.hedge(estimate, 0.1)


def feedback_channel(env, outbox, inbox, rng, link):
    while True:
        report = yield outbox.get()
        called.add("feedback_channel")
        assert report.time == env.now > link.block_length * report.block
        assert report.bits == 256
        yield env.timeout(2)
        if rng.random() < 0.9:
            inbox.put(report.with_estimate(report.estimate * 1.01))


def estimator(received, pilots, link, rng, times):
    called.add("estimator")
    assert (len(times), len(pilots)) == (pilots.shape[1], link.tx_antennas)
    assert isinstance(rng, np.random.Generator)
    return received @ np.linalg.pinv(pilots)


estimator.error_covariance = lambda pilots, link, times: np.linalg.inv(pilots @ pilots.conj().T)


class Signs:
    def bits(self, link):
        return 2 * link.rx_antennas * link.tx_antennas

    def compress(self, estimate, link, rng):
        called.add("report_coder")
        return estimate.real > 0, estimate.imag > 0

    def restore(self, code, deviation):
        return (code[0] - 0.5 + 1j * (code[1] - 0.5)) * 1.6 * deviation


def fading(lanes, link, rng):
    called.add("fading")
    while True:
        yield np.exp(2j * np.pi * rng.random((lanes, link.rx_antennas, link.tx_antennas)))


AGEING = {"fading": "gauss-markov", "block_correlation": 0.9, "stale_reports": "use"}
stale = SMALL.replace(**AGEING, report_history=1, policy=linksim.versioned(part=policy, version=1))
for keys in ({"feedback_loss": 0.2, "delay": 12}, {"feedback_channel": feedback_channel}):
    assert linksim.simulate(stale, warmup=2, **keys, **QUICK).rate > 0
own = linksim.sweep(SMALL, estimator={"built in": "ls", "own": estimator}, **QUICK)
assert np.allclose(*own.mse.values, rtol=1e-3)
own = linksim.simulate(
    SMALL, report_coder=Signs(), pilot_matrix=lambda link: np.eye(2), bound=lambda link: 0, **QUICK
)
assert (own.feedback_bits_per_symbol, own.own_bound, own.own_bound_verdict) == (0.8, 0, "below")
assert linksim.simulate(SMALL, fading=fading, **QUICK).bound_kind == "none"

# Packets.
PACKETS = "goodput transmissions latency idle_share"
coded = SISO.replace(
    fading="gauss-markov",
    block_correlation=0.9,
    delay=20,
    code="capacity",
    data_rate="adaptive",
    rate_margin_db=1,
    harq_rounds=2,
    harq_combining="incremental",
    harq_processes=None,
)
packets = linksim.sweep(coded, feedback_loss=[0, 0.1], **QUICK)
has(packets, PACKETS, "packets latency_p99 latency_p99_low latency_p99_high transmissions_theory")
has(packets, others="goodput_theory packet_theory_stderr goodput_agrees")
has(packets, "bler residual_bler", endings=WITH_INTERVAL)
has(linksim.simulate(coded, target_bler=0.3, outer_loop_step_db=3, **QUICK), "margin_db")
assert linksim.simulate(coded, code="random", data_rate=1, harq_combining="chase", **QUICK).goodput


def rate_policy(estimate, context):
    called.add("rate_policy")
    assert context.data_length == context.link.block_length
    assert min(context.age, context.age_blocks) >= 0
    assert_reports(context.history, estimate.shape)
    for heard in context.acknowledgements:
        called.add("acknowledgements")
        assert heard.shape == (len(estimate),)
        assert np.isin(heard[~np.isnan(heard)], (0, 1)).all()
    context.state["margin"] = context.state.get("margin", 2)
    return context.supported(context.state["margin"])


for loss in (0, 0.1):
    own = linksim.simulate(coded, rate_policy=rate_policy, feedback_loss=loss, warmup=2, **QUICK)
    assert own.goodput > 0
ldpc = linksim.simulate(SISO, code="nr-ldpc", mcs=4, mcs_table=2, block_length=60, **QUICK)
has(ldpc, "mcs_share")
assert ldpc.mcs_share.sel(mcs_index=4) == 1

# Several users.
USERS = SMALL.replace(users=2, rx_antennas=1, precoding="zf", user_gain_db=[0, 3])
several = linksim.simulate(USERS, **QUICK)
has(several, "user_rate interference", "user_rate_theory interference_theory fairness")
assert np.isclose(several.user_rate.sum("user"), several.rate)
several = linksim.simulate(USERS, code="capacity", data_rate=1, **QUICK)
assert several.user_goodput.dims == several.user_goodput_stderr.dims == ("user",)
schemes = {
    "all": {},
    "fair": {"selection": "fair", "fairness_window": 2},
    "reciprocal": {"feedback": "reciprocal", "uplink_snr_db": 5, "precoding": "rzf"},
    "moving": {"fading": "jakes", "user_doppler": [0.001, 0.002], "precoding": "mrt"},
}
several = linksim.compare(USERS, schemes, only=["user_rate"], **QUICK)
assert several.user_rate_difference.dims == ("scheme", "user")


def beams(rows, context):
    called.add("beams")
    assert rows.shape[1:] == (context.link.users, context.link.tx_antennas)
    assert context.power.shape == context.noise.shape == context.age.shape == (2,)
    assert not rows[:, np.isnan(context.age)].any()
    context.state["calls"] = context.state.get("calls", 0) + 1
    return rows.conj().mT


for keys in ({}, {"feedback_loss": 0.3}, {"feedback_loss": 0.3, **AGEING}):
    assert linksim.simulate(USERS, policy=beams, warmup=2, **keys, **QUICK).rate > 0
PARTS = "policy feedback_channel estimator report_coder fading rate_policy acknowledgements beams"
assert called == set(PARTS.split())

# Traces.
ARRAYS = """x y channel estimate input_covariance error_covariance precoder streams information
report_age event_time event_name event_block"""
traced = linksim.trace(SMALL, blocks=2, modulation="qpsk", delay=2, seed=3, precision="double")
has(traced, others=f"{ARRAYS} labels decisions equalised")
assert {"pilots", "blind", "adaptive", "made", "sent", "arrived"} <= set(traced.event_name.values)
linksim.plot(traced, "timeline")
linksim.plot(traced, "constellation")
traced = linksim.trace(USERS, 2)
has(traced, others=f"{ARRAYS} event_user")
assert traced.y.dims == ("user", "block", "symbol", "rx")
events = set(linksim.trace(coded, 60, feedback_loss=0.3).event_name.values)
assert events >= {"packet", "retransmission", "ack", "nack", "ack arrived", "ack lost"}
assert events >= {"quality made", "quality arrived", "quality lost"}


# The command line and scenario files.
def command(line):
    done = subprocess.run([sys.executable, "-m", "linksim", *line.split()], capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


Path("mine.toml").write_text("""format_version = 1
title = "Mine"
[link]
tx_antennas = 2
rx_antennas = 1
block_length = 10
[sweep]
snr_db = { start = 0, stop = 5, step = 5 }
[schemes.blind]
[schemes."fed back"]
feedback = "gain"
[run]
blocks = 100
""")
command("run mine.toml --set delay=2 --out run --workers 1 --check --overwrite")
command("bound mine.toml --set scheme=blind --out theory --overwrite")
command("trace mine.toml --set delay=2 --blocks 2 --out trace.npz")
command("plot run --out pictures --format svg --style slide")
command("init starter starter.toml")
for path in ("run/results.csv", "run/rate.png", "trace-events.csv", "pictures/rate.svg"):
    assert Path(path).stat().st_size
design = json.loads(command("design --set tx_antennas=1 --set block_length=10 --json"))
assert design["points"][0]["designs"]["optimal"]["rate"]
np.savez("plain.npz", H=recorded)
assert "plain.npz" in command("inspect plain.npz --variable H --as recording --rx 2 --tx 2")
assert "paired-prediction" in command("scenarios")
assert linksim.__version__ in command("--version")
# These take minutes, or need a cluster or Jupyter.
for name, flags in {
    "run": "--scheduler",
    "reproduce": "--out --page",
    "thresholds": "--out --overwrite",
    "labs": "--solved --write-only --allow-root",
    "grade": "--out --timeout --workers",
}.items():
    assert set(flags.split()) <= set(command(f"{name} --help").split()), name
print("done")
