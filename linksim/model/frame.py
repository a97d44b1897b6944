"""Where a block's pilots and data lie."""

from ..keys.link_keys import LinkKeys


class Frame:
    def __init__(self, link: LinkKeys, pilot_length: int) -> None:
        self.data_start = pilot_length
        self.data_length = link.block_length - self.data_start
        self.mean_data_length: float = self.data_length
