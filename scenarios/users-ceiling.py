"""The ceiling that stale reports put on four users' rate, and how far prediction lifts it"""

import matplotlib.pyplot as plt

import linksim

# The users know their channels, so only their reports' age and noise cause interference.
link = linksim.Link(users=4, rx_antennas=1, block_length=20, csi="perfect", snr_db=40)
link = link.replace(feedback="gain", fading="jakes", doppler=0.001, delay=40)
predicted = {"stale_reports": "predict", "report_history": 2}
schemes = {
    "used as it is": {"stale_reports": "use"},
    "predicted from three exact reports": predicted,
    # Exact samples of Jakes fading predict it almost without error. Real reports are not exact.
    "from three with noise 40 dB down": predicted | {"feedback_snr_db": 40},
    "from three with noise 20 dB down": predicted | {"feedback_snr_db": 20},
    "one user, used as it is": {"users": 1, "stale_reports": "use"},
}

by_snr = linksim.compare(link, schemes, snr_db=[10, 25, 40, 55], blocks=4000, progress=True)
by_delay = linksim.compare(link, schemes, delay=[0, 40, 80, 160], blocks=4000, progress=True)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
linksim.plot(by_snr, ax=left, title=f"A delay of {link.delay} symbols", legend=False)
linksim.plot(by_delay, ax=right, title=f"At {link.snr_db:g} dB")
right.label_outer()
figure.suptitle(f"Four users on four antennas, Jakes fading at {link.doppler} cycles/symbol")
plt.savefig("users-ceiling.png", dpi=110)
print("the sum rate in bit:", by_delay.rate.T.to_pandas().round(1), sep="\n")
