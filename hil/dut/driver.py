"""What the bundled drivers share, for use without a rig file."""

from typing import Self

from hil.links.can import CanLink
from hil.links.serial import SerialLink


class Driver:
    """The end of a `with` block closes its link."""

    link: SerialLink | CanLink

    def close(self) -> None:
        self.link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
