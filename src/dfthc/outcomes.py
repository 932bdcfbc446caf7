"""The base of every enum of outcomes."""

from enum import StrEnum
from typing import Self


class Status(StrEnum):
    """An outcome. It equals the text that a table stores, and `meaning` explains it in a sentence."""

    meaning: str

    def __new__(cls, value: str, meaning: str = "") -> Self:
        member = str.__new__(cls, value)
        member._value_, member.meaning = value, meaning
        return member
