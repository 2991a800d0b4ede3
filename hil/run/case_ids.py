"""Reads a case's id in each form that is printed: whole, in part, released or as JUnit has it."""

import re
from dataclasses import dataclass
from pathlib import Path

from hil.dut.former_ids import as_id
from hil.run.upgrade.case import UPGRADE_CASE

_NAME_ALONE = re.compile(r"(Test\w*::)*test\w*(\[.*)?|\w+\[.*", re.DOTALL)
_DOTTED = re.compile(r"((?:[\w-]+\.)*(?:test_\w*|\w*_test))(?:\.|::)((?!py\b)\w.*)", re.DOTALL)
_NO_CASES = {
    "left-as-found": "each run ends with that check. Run the cases that came before it, "
    "or `hil recover` if the unit is still not as it was found",
    "serial-number": "each run of `--plan eol` makes that check",
    "between-cases": "it holds a crash of the unit's firmware outside its own cases. "
    "Run the cases around it",
    "firmware": "it holds an error in flashing or in the version check. "
    "Run with `--firmware` or `--firmware-version` again",
    UPGRADE_CASE: "that check runs before the cases of any run with `--firmware FILE`. "
    "Give that option, and the id of one quick case",
}


@dataclass(frozen=True)
class CaseId:
    """An id in its parts. A part that is empty stands for any."""

    text: str
    file: str = ""
    function: str = ""
    parameters: str = ""
    """With their brackets."""
    paths: tuple[Path, ...] = ()
    """The files that its own file may mean, once they have been looked for."""

    @classmethod
    def parse(cls, text: str) -> "CaseId":
        head, bracket, parameters = text.strip().partition("[")
        if _NAME_ALONE.fullmatch(text.strip()):
            file, function = "", head
        elif dotted := _DOTTED.fullmatch(head):
            file, function = f"{dotted[1].replace('.', '/')}.py", dotted[2]
        else:
            file, _, function = head.partition("::")
        file = file.replace("\\", "/").removeprefix("./")
        return cls(text, file, function, comparable(bracket + parameters))

    def has_function(self, function: str) -> bool:
        """Whether it names this function, its class or its whole file."""
        return not self.function or f"{function}::".startswith(f"{self.function}::")


def looks_like_an_id(text: str) -> bool:
    head = text.partition("[")[0]
    is_name = _NAME_ALONE.fullmatch(text) or _DOTTED.fullmatch(head)
    return bool(is_name) or "::" in head or head.endswith(".py")


def comparable(parameters: str) -> str:
    """Make parameters compare equal, whether their escapes were typed, left out or lost.

    pytest prints `ü` as `\\xfc`, and a shell drops the backslash unless the id is quoted.
    """
    return as_id(parameters).replace("\\", "")


def why_no_case(case_id: CaseId) -> str:
    """Explain an id that the reports list among the cases, though the run itself makes it."""
    if case_id.file.endswith(".py") or not case_id.file:
        return ""
    if case_id.file == "run" and re.fullmatch(r"error-\d+|no-cases", case_id.function):
        return "it stands for an error of the run as a whole. Start that run again"
    return _NO_CASES.get(case_id.function.removesuffix("-with-test-values"), "")
