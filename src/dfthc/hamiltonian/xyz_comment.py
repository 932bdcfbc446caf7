"""What the second line of an XYZ file declares: a unit, a charge, a spin, the order of the columns, or a cell.

Each error is the rest of a sentence that begins with the line's number.
"""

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
_NUMBER = r"[+-]?\d{1,4}(?:/2|(?:\.\d*)?(?:e[+-]?\d\d?)?)"
_CHARGE = r"(?:total|net|tot|molecular|formal)?[ _-]?(?:charge|chrg|chg)"
_MULTIPLICITY = r"(?:spin|molecular)?[ _-]?mult(?:i|ip|iplicity)?|2s ?\+ ?1"
_COLUMNS = r"\w+:[a-z]:\d[\w:.-]*"
# A key stands alone, and is not the end of another name, such as `mulliken_charge` or `energy unit`.
_OTHER_QUANTITIES = ("energy", "force", "gradient", "dipole", "partial", "nuclear", "mulliken")
_KEY = r"(?<![\w.])" + "".join(f"(?<!{word} )" for word in _OTHER_QUANTITIES) + r"(?:{})[\"']?"
_ASSIGNED, _FOLLOWED = r"\s*[=:]\s*[\"']?", r"(?:\s*[=:]\s*|\s+(?:is\s+|of\s+)?)[\"']?"
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# The control characters are the dash and the quotation marks of Windows, read as Latin-1.
_TYPOGRAPHY = str.maketrans("−–\x96“”„\x84\x93\x94‘’\x91\x92", "---" + 6 * '"' + 4 * "'")
_LONGEST_COMMENT = 10_000
_CELLS = (
    # Some programs write a cell of zeros for a molecule.
    r"(?<!\w)(?:lattice|(?:unit_?)?cell|celldm|box)(?:\(\w+\))?[\"'\s=:\[({]+"
    r"(?=[-+\d.\s,\[\]]*[1-9])[+-]?[\d.]+[ ,]+[+-]?[\d.]",
    r"^[#%\s]*(?:pbc|periodic)$",
    r"\balpha ?[=:] ?\d.*\bbeta ?[=:] ?\d.*\bgamma ?[=:] ?\d",
    r"^(?:[\d.]+ ){3}(?:(?:[6-9]\d|1[0-2]\d)(?:\.\d*)?(?: |$)){3}$",  # three lengths and three angles
    r"^[1-9][\d.]*(?: -?[\d.]+){3} [1-9][\d.]*(?: -?[\d.]+){3} [1-9][\d.]*$",  # three vectors
)


@dataclass
class Declared:
    """What a comment line says. `is_charge_named` is false for the bare pair `charge multiplicity`.

    `lines` has the line that declares the `unit`, the `charge` or `two_s`.
    """

    unit: str | None = None
    charge: int | None = None
    is_charge_named: bool = False
    two_s: int | None = None
    lines: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def tidied(comment: str) -> str:
    """The line without what a terminal, a word processor or free spacing has added."""
    comment = " ".join(_COLOUR.sub("", comment).translate(_TYPOGRAPHY).split())[:_LONGEST_COMMENT]
    return re.sub(r"(?i)(?<=\w) ?: ?([srilb]) ?: ?(\d+)(?: ?(:) ?)?", r":\1:\2\3", comment)


def columns(comment: str) -> dict[str, int]:
    """The first column of each property that an extended XYZ file lists, by its name in lower case."""
    listing = _value(comment, "properties", _ASSIGNED, _COLUMNS)
    if listing is None:
        if _value(comment, "properties", r"\s*=\s*[\"']?", r"\w+:\S*"):
            raise DfthcError("has `Properties`, but not as in `species:S:1:pos:R:3`.")
        return {}
    parts, starts, column = listing.lower().split(":"), {}, 0
    for name, width in zip(parts[::3], parts[2::3], strict=False):
        starts[name] = column
        column += int(width) if re.fullmatch(r"\d{1,4}", width) else 0
    species = next((name for name in ("species", "element", "symbols", "z", "numbers") if name in starts), None)
    position = next((name for name in ("pos", "positions", "coords") if name in starts), None)
    if species is None or position is None:
        raise DfthcError(f"lists the columns {listing[:80]!r}, without `species` and `pos`.")
    return starts | {"species": starts[species], "pos": starts[position]}


def refuse_periodic(comment: str) -> None:
    """Refuse a cell, unless `pbc` says that it is only a box around a molecule."""
    flags = _value(comment, "pbc|periodic", _ASSIGNED, r"[\[(]?(?:[ ,]*(?:true|false|[tf01])\b){1,3}")
    has_cell = any(re.search(pattern, comment, re.I) for pattern in _CELLS)
    if re.search(r"[t1]", flags.lower().replace("false", "")) if flags else has_cell:
        raise DfthcError(f'declares a periodic cell. {PERIODIC} For a molecule, set pbc="F F F".')


def read_comment(comment: str, *, nuclear_charge: int, distances: list[float], charge: int | None = None) -> Declared:
    """The unit, charge and spin in a comment. The atoms and an earlier line's `charge` settle what is left open."""
    comment = _in_plain_form(comment)
    declared = Declared(unit=_unit(comment, distances))
    named = _number(comment, _CHARGE, "charge", _NUMBER + "[+-]?") or _value(comment, "q", _ASSIGNED, _NUMBER)
    if named is not None:
        signed = named[-1] + named[:-1].lstrip("+-") if named[-1] in "+-" else named  # `2-` is −2
        charge = declared.charge = _whole(Fraction(signed), "charge")
        declared.is_charge_named = True
    elif (pair := _bare_pair(comment)) and (nuclear_charge - pair[0] + pair[1]) % 2:
        declared.charge, declared.two_s = pair[0], pair[1] - 1
        return declared
    electrons = nuclear_charge - (charge or 0)
    declared.two_s = _two_s(comment, electrons, declared.notes, is_after_charge=named is not None)
    return declared


def _in_plain_form(comment: str) -> str:
    """Rewrite the rarer ways to declare something as `key=value`, and drop what only looks like a declaration."""
    rewritings = {
        rf"properties{_ASSIGNED}{_COLUMNS}": "",  # its `species:S:1` is no spin
        r"\b\w+ ?[=:] ?(?:f|false|none|null|nan|n/a)(?![\w/])|\bniels bohr|\bfrom \w+$": "",
        r"([=:] ?[+-]) (?=\d)": r"\1",
        rf"([=:] ?)[\[(]({_NUMBER})[\])]": r"\1\2",
        r"(?:\b|_)(charge|chg|mult|multiplicity)_?([+-]?\d\d?)(?=_|\s|$|\.[a-z])": r" \1=\2 ",  # as in file names
        r"(?:charge|chrg|chg)(?: and |[ ,/&]+)(?:spin[ _]?)?mult\w*[ )=:(]+([+-]?\d)[ ,/]+(\d+)": r"charge=\1 mult=\2",
        r"(charge[ =:]+)neutral": r"\g<1>0",
        r"(charge[ =:]+[+-]?[\d.]+)e(?![\w+-])": r"\1",
    }
    for pattern, replacement in rewritings.items():
        comment = re.sub(pattern, replacement, comment, flags=re.I)
    return " ".join(comment.split())


def _bare_pair(comment: str) -> tuple[int, int] | None:
    """The charge and multiplicity that open the line, as Gaussian's users and Psi4 write them."""
    pair = re.fullmatch(r"[#(\s]*([+-]?\d)[\s,;/]+([1-9]\d?)\)?(?:\s*[#!].*|\s+([^\W\d].*))?", comment)
    if pair is None:
        return None
    # `1,2 dichloroethane` is a name, but Psi4's `1 2 H2O` is a cation.
    is_formula = re.fullmatch(r"(?:[a-z]{1,4}\d+)*[a-z]{0,3}", pair[3] or "", re.I)
    return (int(pair[1]), int(pair[2])) if pair[1][0] in "0+-" or is_formula else None


def unit_named(word: str) -> str | None:
    """The unit of length that a word names."""
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word.strip(), re.I)), None)


def _value(comment: str, keys: str, separator: str, pattern: str) -> str | None:
    found = {match[1] for match in re.finditer(f"{_KEY.format(keys)}{separator}({pattern})(?!\\w)", comment, re.I)}
    if len(found) > 1:
        raise DfthcError(f"gives one thing twice, as {' and '.join(sorted(found))}.")
    return found.pop() if found else None


def _number(comment: str, keys: str, what: str, pattern: str = _NUMBER) -> str | None:
    """As `_value`, but what is plainly assigned must be understood."""
    value = _value(comment, keys, _FOLLOWED, pattern)
    other = None if value else _value(comment, keys, _ASSIGNED, r"[^\s,;\"']+")
    if other and other.lower() not in _MULTIPLETS:
        raise DfthcError(f"gives the {what} as {other[:20]!r}. Write a whole number.")
    return value


def _whole(value: Fraction, what: str) -> int:
    if value.denominator != 1 or (what != "charge" and value < 0):
        raise DfthcError(f"gives a {what} that cannot be.")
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
    if other and other.lower() in ("a", "aa"):
        return "angstrom"
    if other and not re.fullmatch(_ENERGY_UNITS, other, re.I):
        raise DfthcError(f"gives the unit {other[:20]!r}. Use angstrom, bohr, nm or pm.")
    units = _units_in_free_text(comment, distances)
    if len(units) > 1:
        raise DfthcError("names both bohr and angstrom. Add `unit=bohr` or `unit=angstrom`.")
    return units.pop() if units else None


def _units_in_free_text(comment: str, distances: list[float]) -> set[str | None]:
    """Here "a.u." is often an energy's unit, "Eh/bohr" a gradient's, and "1.4 bohr" that of one distance."""
    words = r"bohrs?|angstr(?:o|ö|oe)ms?|ångström|atomic units|a\.u\.?|(?<=[\[(])au|(?<=in )au"
    comment = re.sub(rf"(?:{_CHARGE}|{_MULTIPLICITY}|spin){_FOLLOWED}{_NUMBER}", ",", comment, flags=re.I)
    amount = r"(?<![\w.-])(\d+\.\d*|(?:(?<==)|(?<== ))\d+)\s*"
    has_energy = re.search(r"energ|dipole|\be(?:tot|scf|\(\w+\))? ?[=:]|-\d+\.\d", comment, re.I)
    units = set()
    for match in re.finditer(
        rf"(?:{amount}|(?<![\w/^*-])(?<!unit[=:] )(?<!unit[=:]))({words})(?![\w^])", comment, re.I
    ):
        unit = unit_named(match[2])
        if match[1]:
            is_declared = any(abs(float(match[1]) - distance) < 2e-3 * distance for distance in distances)
        else:
            is_declared = not (has_energy and unit == "bohr" and match[2][0] in "aA")
        units |= {unit} if is_declared else set()
    return units


def _two_s(comment: str, electrons: int, notes: list[str], *, is_after_charge: bool) -> int | None:
    if value := _number(comment, _MULTIPLICITY, "multiplicity"):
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
    # Single letters have other uses too, so they count only in upper case, or beside a charge.
    letters, halves = "{}" if is_after_charge else "(?-i:{})", r"\d{1,2}(?:\.[05]0*|/2)?(?![.\d])"
    if value := _value(comment, letters.format("S") + "|s_?z|m_?s", _ASSIGNED, halves):
        candidates = [int(2 * Fraction(value))]
    elif is_after_charge and (value := _value(comment, "m", _ASSIGNED, r"[1-9]\d?(?![.\d])")):
        candidates = [int(value) - 1]
    elif value := _value(comment, r"(?:total_)?(?:magmom|magneti[sz]ation|magnetic_moment)", _ASSIGNED, _NUMBER):
        moment = abs(Fraction(value))
        candidates = [round(moment)] if abs(moment - round(moment)) < 0.01 else []
    else:
        candidates = [two_s for two_s, word in enumerate(_MULTIPLETS) if re.search(rf"\b{word}\b", comment, re.I)]
    return candidates[0] if len(candidates) == 1 and candidates[0] % 2 == electrons % 2 else None
