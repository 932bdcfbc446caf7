"""What the second line of an XYZ file declares: a unit, a charge, a spin, the order of the columns, or a cell."""

import re
from dataclasses import dataclass, field
from fractions import Fraction

from dfthc.errors import DfthcError

BOHR = 0.52917721092  # ångström, as in PySCF
PERIODIC = "dfthc prices molecules, and would leave out the neighbouring cells."
_UNITS = {
    "angstrom": r"angstr(?:o|ö|oe)ms?|ångstr[oö]ms?|angs?|å",
    "bohr": r"bohrs?|a\.?u\.?|a0|atomic[ _-]?units?",
    "nm": r"nm|nanomet(?:er|re)s?",
    "pm": r"pm|picomet(?:er|re)s?",
}
ANGSTROMS = {"angstrom": 1.0, "bohr": BOHR, "nm": 10.0, "pm": 0.01}
_ENERGY_UNITS = r"ev|ha|eh|hartrees?|ry\w*|kcal.*|kj.*|cm.*"
_MULTIPLETS = ["singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet", "nonet", "decet"]
_NUMBER = r"[+-]?\d{1,4}(?:\.\d*|/2)?"
# A key stands alone, and is not the end of another name, such as `mulliken_charge` or `energy unit`.
_KEY = r"(?<![\w.])(?<!energy )(?<!force )(?<!partial )(?<!nuclear )(?:{})[\"']?"
_ASSIGNED, _FOLLOWED = r"\s*[=:]\s*[\"']?", r"(?:\s*[=:]\s*|\s+(?:is\s+|of\s+)?)[\"']?"


@dataclass
class Declared:
    """What a comment line says. `is_charge_named` is false for the bare pair `charge multiplicity`."""

    unit: str | None = None
    charge: int | None = None
    is_charge_named: bool = False
    two_s: int | None = None
    notes: list[str] = field(default_factory=list)


def columns(comment: str) -> dict[str, int]:
    """The first column of each property that an extended XYZ file lists, by its name in lower case."""
    listing = _value(comment, "properties", _ASSIGNED, r"\w+:[a-z]:\d[\w:.-]*")
    if listing is None:
        return {}
    parts, starts, column = listing.lower().split(":"), {}, 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        starts[name] = column
        column += int(width) if re.fullmatch(r"\d{1,4}", width) else 0
    species = next((name for name in ("species", "element", "symbols", "z", "numbers") if name in starts), None)
    position = next((name for name in ("pos", "positions", "coords") if name in starts), None)
    if species is None or position is None:
        raise DfthcError(f"line 2 of the geometry lists the columns {listing[:80]!r}, without `species` and `pos`.")
    return starts | {"species": starts[species], "pos": starts[position]}


def refuse_periodic(comment: str) -> None:
    """Refuse a cell, unless `pbc` says that it is only a box around a molecule."""
    flags = _value(comment, "pbc|periodic", _ASSIGNED, r"[\[(]?(?:[ ,]*(?:true|false|[tf01])\b){1,3}")
    has_cell = re.search(
        r"(?<!\w)(?:lattice|(?:unit_?)?cell)(?:\(\w+\))?[\"'\s=:\[(]+[+-]?[\d.]+[ ,\t]+[+-]?[\d.]", comment, re.I
    )
    if re.search(r"[t1]", flags.lower().replace("false", "")) if flags else has_cell:
        raise DfthcError(
            f'line 2 of the geometry declares a periodic cell. {PERIODIC} For a molecule, set pbc="F F F".'
        )


def read_comment(comment: str, *, nuclear_charge: int, distances: list[float]) -> Declared:
    """The unit, charge and spin in a comment. The atoms settle what the words leave open."""
    declared = Declared(unit=_unit(comment, distances))
    charge = _value(
        comment, r"(?:total|net|tot|molecular|formal)?[ _-]?(?:charge|chrg|chg)", _FOLLOWED, _NUMBER + "[+-]?"
    )
    charge = charge or _value(comment, "q", _ASSIGNED, _NUMBER)
    if charge is not None:
        signed = charge[-1] + charge[:-1].lstrip("+-") if charge[-1] in "+-" else charge  # `2-` is −2
        declared.charge, declared.is_charge_named = _whole(Fraction(signed), "charge"), True
    elif pair := re.fullmatch(r"[#\s]*([+-]?\d)[\s,]+([1-9]\d?)\s*(?:[#!].*)?", comment):
        if (nuclear_charge - int(pair[1]) + int(pair[2])) % 2:
            declared.charge, declared.two_s = int(pair[1]), int(pair[2]) - 1
        return declared
    declared.two_s = _two_s(comment, nuclear_charge - (declared.charge or 0), declared.notes)
    return declared


def unit_named(word: str) -> str | None:
    """The unit of length that a word names."""
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word.strip(), re.I)), None)


def _value(comment: str, keys: str, separator: str, pattern: str) -> str | None:
    found = {match[1] for match in re.finditer(f"{_KEY.format(keys)}{separator}({pattern})(?!\\w)", comment, re.I)}
    if len(found) > 1:
        raise DfthcError(f"line 2 of the geometry gives one thing twice, as {' and '.join(sorted(found))}.")
    return found.pop() if found else None


def _whole(value: Fraction, what: str) -> int:
    if value.denominator != 1 or (what != "charge" and value < 0):
        raise DfthcError(f"line 2 of the geometry gives a {what} that cannot be.")
    return int(value)


def _unit(comment: str, distances: list[float]) -> str | None:
    keys, any_unit = r"(?:length|distance|coord\w*|pos\w*|geometry)?[ _-]?units?", "|".join(_UNITS.values())
    word = _value(comment, keys, _FOLLOWED + r"(?:in\s+)?", any_unit)
    word = word or _value(
        comment, r"coord\w*|positions?|geometry|lengths?|distances?", r"(?:\s+are)?(?:\s+in\s+|[\s=:({\[]+)", any_unit
    )
    whole_line = re.sub(r"^(?:in )?", "", comment.strip("#()[] \t"), flags=re.I)
    if unit := unit_named(word or whole_line):
        return unit
    other = _value(comment, keys, _ASSIGNED, r"[^\s,;\"']+")
    if other and not re.fullmatch(_ENERGY_UNITS, other, re.I):
        raise DfthcError(f"line 2 of the geometry gives the unit {other[:20]!r}. Use angstrom, bohr, nm or pm.")
    # In free text, "a.u." is often an energy's unit, "Eh/bohr" a gradient's, and "1.4 bohr" that of one distance.
    loose = r"(?:(\d+\.?\d*)\s*|(?<![\w/^*-]))(bohrs?|angstr(?:o|ö|oe)ms?|ångström|in atomic units)(?![\w^])"
    units = {
        unit_named(match[2].lower().removeprefix("in "))
        for match in re.finditer(loose, comment, re.I)
        if match[1] is None or any(abs(float(match[1]) - distance) < 2e-3 * distance for distance in distances)
        if not (match[2].lower().startswith("in ") and "energ" in comment.lower())
    }
    if len(units) > 1:
        raise DfthcError("line 2 of the geometry names both bohr and angstrom. Add `unit=bohr` or `unit=angstrom`.")
    return units.pop() if units else None


def _two_s(comment: str, electrons: int, notes: list[str]) -> int | None:
    if value := _value(comment, r"(?:spin|molecular)?[ _-]?mult(?:i|ip|iplicity)?|2s ?\+ ?1", _FOLLOWED, _NUMBER):
        return _whole(Fraction(value) - 1, "multiplicity")
    unpaired = r"two_?s|2s|ms2|n?_?unpaired(?:[ _]electrons)?|nopen"
    if value := _value(comment, unpaired, _FOLLOWED, _NUMBER) or _value(comment, "uhf", _ASSIGNED, _NUMBER):
        return abs(_whole(abs(Fraction(value)), "spin"))
    if value := _value(comment, r"(?:total[ _])?spin", _FOLLOWED, _NUMBER):
        # Programs mean 2S, 2S + 1 or S by it. Of the first two, only one goes with the electron count.
        spin = abs(Fraction(value))
        is_two_s = spin % 2 == electrons % 2
        meaning, two_s = ("S", 2 * spin) if spin % 1 else ("2S", spin) if is_two_s else ("2S + 1", spin - 1)
        if two_s >= 0:
            notes.append(f"Its `spin` of {value} is taken for {meaning}; write `multiplicity=` to leave no doubt.")
            return _whole(two_s, "spin")
    if value := _value(comment, "(?-i:S)", _ASSIGNED, r"\d{1,2}(?:\.[05]0*|/2)?(?![.\d])"):
        candidates = [int(2 * Fraction(value))]
    else:
        candidates = [two_s for two_s, word in enumerate(_MULTIPLETS) if re.search(rf"\b{word}\b", comment, re.I)]
    return candidates[0] if len(candidates) == 1 and candidates[0] % 2 == electrons % 2 else None
