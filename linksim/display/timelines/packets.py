"""The packets of a trace: what each block carried, and the acknowledgements and quality reports."""

from typing import Any

from matplotlib.axes import Axes

from .flights import pace

Histories = dict[int, dict[str, float]]  # By block: the time of each of its events.

ROW = (1.45, 0.3)  # The bottom and the height of the packets' bars.
_LOADS: dict[str, dict[str, Any]] = {
    "packet": {"facecolor": "#BFE5D6", "label": "new packet"},
    "retransmission": {"facecolor": "#F2B98C", "hatch": "\\\\\\", "label": "retransmission"},
    "idle": {"facecolor": "white", "linestyle": ":", "label": "idle"},
}
# By the event at which a message leaves: the first word of its later events, and its look.
_MESSAGES: dict[str, tuple[str, dict[str, Any]]] = {
    "ack": ("ack", {"label": "ACK", "color": "#009E73", "marker": "o", "linestyle": "-"}),
    "nack": ("ack", {"label": "NACK", "color": "#882255", "marker": "s", "linestyle": "-."}),
    "quality made": (
        "quality",
        {"label": "quality report", "color": "#999933", "marker": "d", "linestyle": ":"},
    ),
}


def has_packets(histories: Histories) -> bool:
    return any(name in history for history in histories.values() for name in _LOADS)


def draw_packets(axes: Axes, histories: Histories, length: int, end: int, floor: float) -> None:
    """`floor` is the height of this receiver."""
    for name, style in _LOADS.items():
        starts = [one[name] for one in histories.values() if 0 <= one.get(name, end) < end]
        if starts:
            spans = [(start, length) for start in starts]
            axes.broken_barh(
                spans, (floor + ROW[0], ROW[1]), edgecolor="0.25", linewidth=0.5, **style
            )
    for leaves, (kind, look) in _MESSAGES.items():
        speed = _pace(histories, kind, end)
        left = (one for one in histories.values() if leaves in one)
        paths = [_path(one, leaves, kind, length, end, speed) for one in left]
        paths = [path for path in paths if path[0][0] < end and path[0][1] >= 0]
        for times, heights, marker in paths:
            drawn: dict[str, Any] = look | {"label": None, "marker": marker or look["marker"]}
            drawn["clip_on"] = marker != ">" or times[0] < 0
            raised = [floor + height for height in heights]
            axes.plot(times, raised, markevery=[1], markersize=5, linewidth=1.2, **drawn)
        if paths:
            axes.plot([], [], markersize=5, linewidth=1.2, **look)
        if any(marker == ">" for *_, marker in paths):
            axes.plot([], [], ">", color="0.45", markersize=5, label="still in flight")
    lost = (
        one.get(f"{kind} lost", end) for one in histories.values() for kind in ("ack", "quality")
    )
    if any(0 <= time < end for time in lost):
        axes.plot([], [], "x", color="0.3", markersize=5, label="lost on the way")


def _pace(histories: Histories, kind: str, end: int) -> float:
    starts = [leaves for leaves, (its_kind, _) in _MESSAGES.items() if its_kind == kind]
    left = [(one, one[name]) for one in histories.values() for name in starts if name in one]
    return pace(
        (one.get(f"{kind} arrived", start) - start for one, start in left),
        (end - start for one, start in left if not {f"{kind} arrived", f"{kind} lost"} & {*one}),
    )


def _path(
    history: dict[str, float], leaves: str, kind: str, length: int, end: int, speed: float
) -> tuple[list[float], list[float], str | None]:
    """Times, heights, and the marker of a message that did not arrive."""
    start = history[leaves]
    if f"{kind} arrived" in history:
        return [start, history[f"{kind} arrived"]], [0, 0.94], None
    if f"{kind} lost" in history:
        return [start, start + length / 8], [0, 0.4], "x"
    return [start, end], [0, 0.94 * speed * (end - start)], ">"  # Still in flight.
