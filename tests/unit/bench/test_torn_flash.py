"""What a cut leaves of a flash operation."""

from hil.bench.torn_flash import MOST_WORDS, FlashChange, cuts_of, spread
from hil.rig.firmware_twin import FlashOperation

BLANK = b"\xff"


def write(offset, data, before=None, word_size=4):
    operation = FlashOperation("program", offset, len(data), word_size, 0.001)
    return FlashChange(operation, before or BLANK * len(data), data)


def erase(offset, before):
    size = len(before)
    return FlashChange(FlashOperation("erase", offset, size, size, 0.02), before, BLANK * size)


def zeros(image):
    return 8 * len(image) - int.from_bytes(image).bit_count()


def test_each_word_of_a_write_is_torn_three_ways_and_in_order():
    cuts = list(cuts_of(b"", [write(0, bytes(8))]))

    assert [zeros(cut.image) for cut in cuts] == [0, 1, 16, 31, 32, 33, 48, 63, 64]
    assert all(len(cut.image) <= 4 for cut in cuts[:5])
    assert all(cut.image[:4] == bytes(4) for cut in cuts[4:])
    assert cuts[5].moment == (
        "within flash operation 1 of 1 (program 8 bytes at 0x0), "
        "with 1 of 32 bits of word 2 of 2 written"
    )


def test_a_long_write_has_a_bounded_number_of_cuts_with_both_its_ends():
    moments = [cut.moment for cut in cuts_of(b"", [write(0, bytes(4096))])]

    assert len(moments) == 1 + 4 * MOST_WORDS
    assert "word 1 of 1024" in moments[1]
    assert "word 1024 of 1024" in moments[-2]


def test_a_torn_erase_only_sets_bits_and_only_in_its_sector():
    data = bytes(range(32))
    image = b"keep" + data + b"this"

    first, *torn, last = cuts_of(image, [erase(4, data)])

    assert (first.image, last.image) == (image, b"keep" + BLANK * 32 + b"this")
    assert len({cut.image for cut in (first, *torn, last)}) == len(torn) + 2 > 10
    for cut in torn:
        assert (cut.image[:4], cut.image[-4:]) == (b"keep", b"this")
        assert not int.from_bytes(image) & ~int.from_bytes(cut.image)


def test_an_operation_that_changes_nothing_has_no_cut_of_its_own():
    cuts = list(cuts_of(b"", [erase(0, BLANK * 16), write(16, b"\xfe", word_size=1)]))

    assert [cut.image for cut in cuts] == [b"", BLANK * 16 + b"\xfe"]


def test_only_setting_a_bit_reuses_flash():
    assert not write(0, b"\x00", before=b"\x0f").reuses_flash
    assert write(0, b"\x1f", before=b"\x0f").reuses_flash
    assert not erase(0, BLANK * 4).reuses_flash


def test_spread_keeps_both_ends():
    assert spread(range(10), 4) == [0, 3, 6, 9]
    assert spread(range(2), 4) == [0, 1]
