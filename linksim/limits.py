"""The largest inputs that linksim takes. docs/limits.md explains them."""

ANTENNAS = 256
BLOCK_LENGTH = 1_000_000
SUBCARRIERS = 4096
SPACING_KHZ = 1e6
TAPS = 256
TAP_DELAY_NS = 1e7  # each of delay_spread_ns and a tap's delay
WIENER_PILOTS = 4096  # what a wideband LMMSE estimator weighs, for each receive antenna
WIENER_WEIGHTS = 2**25
PILOT_LENGTH = 16_384
PILOT_ENTRIES = 2**18  # pilot symbols in the estimator's window, times antennas
SNR_DB = 100
RICIAN_K = 1e12
DOPPLER = 0.5  # cycles per symbol

HERTZ = 1e12  # each of symbol_rate_hz and doppler_hz
CARRIER_GHZ = 1e6
SPEED_KMH = 1e6
DELAY_MS = 1e9

LINK_BYTES = 3 * 2**29  # what the fewest lanes of a link hold, over all users, in single precision

DELAY = 1_000_000_000  # symbols
MEMORY_BLOCKS = 100_000  # how far back a block's outcome may reach, and the timeline's cycle
ENTRIES_IN_FLIGHT = 2**20  # channel entries in the reports under way
REPORT_HISTORY = 64
HISTORY_ENTRIES = 2048  # the ages that the reports in use can have, times antennas
FEEDBACK_BITS = 16
CODEWORDS = 4096

WINDOW_BLOCKS = 256  # each of pilot_history and pilot_lookahead
WINDOW_PILOTS = 1024  # pilot symbols in an estimator window of several blocks
JAKES_CYCLES = 32  # doppler * block_length
JAKES_ENTRIES = 2**24  # in the table of error covariances
JAKES_SOURCES = 2**20  # sinusoids times channel entries

OWN_FADING_SYMBOLS = 1024  # in a block within which a script's own fading changes
OWN_FADING_TERMS = 1024  # its waveforms within a block, times transmit antennas
OWN_FADING_SPAN = 4096  # the blocks over which its statistics are measured, times those waveforms
REPORT_BITS = 2**30  # in a report of a script's own coder
CHANNEL_ENTRIES = 2**25  # in each array of `channels`

USERS = 256
FAIRNESS_WINDOW = 10_000  # blocks

DATA_RATE = 10_000  # bits per data symbol
HARQ_ROUNDS = 64
LDPC_PAYLOAD = 2**21  # bits in a packet
DECODER_ITERATIONS = 100
MARGIN_DB = 60
PACKET_ENTRIES = 2**24  # in the buffers of one lane's HARQ processes

ML_CANDIDATES = 65_536
JOINT_CANDIDATES = 4096

SWEEP_POINTS = 100_000
BLOCKS = 10**15
WORKERS = 1024
TRACE_ENTRIES = 2**24

ARRAY_ENTRIES = 2**24
RECORDING_WINDOW = 1_000_000  # blocks
FILE_DEPTH = 16  # levels of structs, cells and groups
FILE_PARTS = 2**17  # variables, fields and cells
BINARY_FILE_BYTES = 512 * 2**20
TEXT_FILE_BYTES = 64 * 2**20
SCENARIO_BYTES = 4 * 2**20

NOTEBOOKS = 100_000  # in a folder to grade
NOTEBOOK_BYTES = 256 * 2**20
NOTEBOOK_MEMORY = 4 * 2**30
NOTEBOOK_SECONDS = 86_400
