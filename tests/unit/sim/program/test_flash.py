import numpy as np
import pytest

from hil.rig.firmware_twin import FlashOperation
from hil.sim.program.flash import FlashMemory

WRITE = FlashOperation("program", 8, 32, 8, 0.004)
START = 1234.567


def cut(operation, result, after, before=b""):
    memory = FlashMemory(np.random.default_rng(0))
    memory.image = before
    memory.begin(operation, result, START)
    memory.stop(START + after)
    return memory.image


@pytest.mark.parametrize(("after", "written"), [(0, 0), (0.001, 8), (0.004, 32), (9, 32)])
def test_write_cut_between_two_words_keeps_those_before(after, written):
    assert cut(WRITE, bytes(32), after) == (b"\xff" * 8 + bytes(written)).rstrip(b"\xff")


def test_write_cut_within_a_word_clears_only_some_of_the_bits_that_it_was_to():
    image = cut(WRITE, b"\x0f" * 32, 0.0015).ljust(40, b"\xff")

    assert (image[8:16], image[24:]) == (b"\x0f" * 8, b"\xff" * 16)
    assert image[16:24] not in (b"\x0f" * 8, b"\xff" * 8)
    assert all(byte & 0x0F == 0x0F for byte in image[16:24])


def test_erase_cut_halfway_sets_half_of_the_sectors_bits_and_no_other():
    erase = FlashOperation("erase", 1024, 1024, 1024, 0.02)

    image = cut(erase, b"\xff" * 1024, 0.01, before=bytes(3072))

    assert image[:1024] + image[2048:] == bytes(2048)
    assert int.from_bytes(image[1024:2048]).bit_count() == pytest.approx(4096, abs=200)
