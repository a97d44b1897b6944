"""The topics by which `help(Link)` and the manual list the keys, in this order.

They do not order the fields, whose order `repr`, sweeps and stored scenarios show.
"""

PAPER = "The link of the paper"
FADING = "Fading and correlation"
WIDEBAND = "Wideband OFDM over multipath"
NR = "The 5G loop"
ESTIMATION = "Channel estimation"
PRECODING = "Precoding and power allocation"
REPORTS = "CSI reports and codebooks"
RETURN_LINK = "The feedback link"
DETECTION = "Modulation and extra results"
PACKETS = "Coding with link adaptation and HARQ"
USERS = "Several users"
PHYSICAL = "Physical units"
OWN = "Your own parts"
RUN = "Run keys"

OF_LINK = (
    PAPER,
    FADING,
    WIDEBAND,
    NR,
    ESTIMATION,
    PRECODING,
    REPORTS,
    RETURN_LINK,
    DETECTION,
    PACKETS,
    USERS,
    PHYSICAL,
    OWN,
)
