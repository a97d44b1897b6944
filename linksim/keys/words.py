"""The words that keys take. The first of each is the default."""

from typing import Literal

Csi = Literal["estimated", "perfect"]
Estimator = Literal["lmmse", "ls"]
Feedback = Literal["none", "gain", "covariance", "hybrid", "reciprocal"]
Alpha = Literal["closed-form", "equal", "optimal"]
Split = Literal["equal", "optimal"]
Codebook = Literal["dft", "random", "antenna", "rvq", "nr-type1", "nr-etype2"]
BlindScheme = Literal["multiplexing", "alamouti"]
PowerControl = Literal["block", "average", "band"]
StaleReports = Literal["discard", "use", "predict"]
Fading = Literal[
    "block",
    "gauss-markov",
    "jakes",
    "recorded",
    "none",
    "cdl-a",
    "cdl-b",
    "cdl-c",
    "cdl-d",
    "cdl-e",
]
AntennaPattern = Literal["38.901", "omni"]
Pilots = Literal["common", "dedicated"]
PredictAt = Literal["transmitter", "receiver"]
QualityReport = Literal["ideal", "cqi"]
DelayProfile = Literal[
    "flat", "tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e", "tdla30", "tdlb100", "tdlc300"
]
RecordingScale = Literal["whole", "block"]
RecordingPhase = Literal["keep", "align"]
Modulation = Literal["gaussian", "bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"]
Detector = Literal["lmmse", "zf", "ml"]
Measure = Literal["gmi", "true_mi", "rate_quantiles"]
Code = Literal["none", "capacity", "random", "nr-ldpc"]
Combining = Literal["incremental", "chase"]
Precoding = Literal["rzf", "zf", "mrt"]
Selection = Literal["none", "greedy", "fair"]
Sampling = Literal["plain", "importance"]
Precision = Literal["auto", "single", "double"]
