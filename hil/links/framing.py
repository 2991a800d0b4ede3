"""The parity and stop bits of a serial link."""

from dataclasses import dataclass

from hil.errors import InputError

_START_AND_DATA_BITS = 9


@dataclass(frozen=True)
class Framing:
    """What follows the eight data bits of each byte. It prints in the usual way, as 8E1."""

    parity: str = "none"
    stopbits: int = 1

    def __post_init__(self) -> None:
        if self.parity not in ("none", "even", "odd"):
            raise InputError(f"parity must be none, even or odd, not {self.parity!r}")
        if self.stopbits not in (1, 2):
            raise InputError(f"stopbits must be 1 or 2, not {self.stopbits!r}")

    @property
    def parity_letter(self) -> str:
        """N, E or O, as pyserial names it."""
        return self.parity[0].upper()

    @property
    def bits_per_byte(self) -> int:
        return _START_AND_DATA_BITS + (self.parity != "none") + self.stopbits

    def __str__(self) -> str:
        return f"8{self.parity_letter}{self.stopbits}"


DEFAULT_FRAMING = Framing()
