import pytest

from hil.errors import Refused


@pytest.mark.requirement("THERMO-offset-range")
@pytest.mark.parametrize("offset", [-5.1, 5.1])
def test_offset_out_of_range_is_refused(thermo, check, offset):
    before = thermo.offset()

    with pytest.raises(Refused):
        thermo.set_offset(offset)

    check.equal("offset", thermo.offset(), before)
