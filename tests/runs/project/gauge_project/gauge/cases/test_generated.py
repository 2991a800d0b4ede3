from hil.kit.cases import generate_cases

from ..datasheet import TABLE

generate_cases("gauge", TABLE, globals())
