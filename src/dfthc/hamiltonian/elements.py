"""The chemical elements, known without the slow import of PySCF."""

import re

from dfthc.errors import DfthcError

_PERIODIC_TABLE = """
H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr Y Zr
Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir
Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr
"""
_ELEMENTS = _PERIODIC_TABLE.split()


def element_symbol(label: str) -> str:
    """The element of a symbol in any case, of a numbered label such as `H2`, or of an atomic number."""
    if re.fullmatch(r"[0-9]{1,3}", label) and 1 <= int(label) <= len(_ELEMENTS):
        return _ELEMENTS[int(label) - 1]
    symbol = label.rstrip("0123456789").rstrip("_").capitalize()
    if symbol not in _ELEMENTS:
        raise DfthcError(f"{label[:20]!r} is not a chemical element.")
    return symbol


def atomic_number(label: str) -> int:
    """Z of whatever `element_symbol` takes."""
    return _ELEMENTS.index(element_symbol(label)) + 1
