"""Text made safe for each format. Labels, causes and notes can hold anything, and must stay text."""

import re
import unicodedata
from collections.abc import Callable

from markupsafe import Markup, escape

# Only these get a subscript, so that an underscore in a user's label stays one.
_INDICES = "PEA|corr|trunc|target|DMRG|chem|fro|scf|eff|gap|reg|SOS|coeff|rot|total"
_SYMBOL = rf"\b(?P<base>[εσλEb])_(?P<index>{_INDICES})(?![A-Za-z0-9_])"
_MARKED = re.compile(rf"`(?P<code>[\w.:=, /-]+)`|{_SYMBOL}")
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau"
_MATH = dict(zip("αβγδεζηθικλμνξοπρςστ", _GREEK.split(), strict=True)) | {
    "υ": "upsilon", "φ": "phi", "χ": "chi", "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta",
    "Λ": "Lambda", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega", "×": "times", "±": "pm",
    "≤": "le", "≥": "ge", "≈": "approx", "∝": "propto", "√": "surd", "·": "cdot", "†": "dagger", "→": "to",
    "⌈": "lceil", "⌉": "rceil", "µ": "mu",
}  # fmt: skip
_LATEX = (
    {letter: rf"$\{name}$" for letter, name in _MATH.items()}
    | {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"${sign}$" for sign in "<>|"}
    | {digit: rf"\textsubscript{{{value}}}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {digit: rf"\textsuperscript{{{value}}}" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\`{}", "ο": "o"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", '"': r"\texttt{\char34}", "−": "$-$", "′": "$'$"}
    | {"’": "'", "‘": "`", "“": "``", "”": "''", "…": r"\dots{}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"}
    | {"$": r"{\char36}"}  # \$ needs a font that a basic TeX has only as a bitmap
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_ASCII = {"ε": "eps", "σ": "sigma", "λ": "lambda", "Λ": "Lambda", "−": "-", "–": "-", "±": "+/-", "√": "sqrt"}
_ASCII |= {"²": "^2", "×": "x", "≥": ">=", "≤": "<="}


def one_line(text: str) -> str:
    """Without line breaks, and without the control characters that steer a terminal or the text's direction."""
    words = " ".join(text.split())
    return "".join("\ufffd" if unicodedata.category(letter) in ("Cc", "Cf", "Cs") else letter for letter in words)


def encodable(text: str, encoding: str) -> str:
    """With what `encoding` lacks spelled out."""
    return "".join(
        letter if letter.encode(encoding, "ignore") else _ASCII.get(letter, ascii(letter)[1:-1]) for letter in text
    )


def for_csv(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def for_markdown(text: str) -> str:
    """For a table's cell or a paragraph."""

    def plain(part: str) -> str:
        part = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", part)
        return part.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    return _convert(text, plain, "`{}`".format, "{}_{}".format)


def for_html(text: str) -> Markup:
    """For an element's content."""
    return Markup(_convert(text, escape, "<code>{}</code>".format, "{}<sub>{}</sub>".format))


def for_latex(text: str) -> str:
    """As ASCII that pdfLaTeX takes. A character that its fonts lack becomes its code point."""

    def plain(part: str) -> str:
        return re.sub("-(?=-)", "-{}", "".join(map(_latex_letter, unicodedata.normalize("NFC", part))))

    def symbol(base: str, index: str) -> str:
        return rf"${_LATEX.get(base, base).strip('$')}_\mathrm{{{index}}}$"

    return _convert(text, plain, lambda code: rf"\texttt{{{plain(code)}}}", symbol)


def _latex_letter(letter: str) -> str:
    if letter in "–—":
        return rf"\text{'en' if letter == '–' else 'em'}dash{{}}"
    if letter in _LATEX or letter.isascii():
        return _LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def _convert(
    text: str, plain: Callable[[str], str], code: Callable[[str], str], symbol: Callable[[str, str], str]
) -> str:
    text, parts, end = one_line(text), [], 0
    for match in _MARKED.finditer(text):
        marked = code(match["code"]) if match["code"] else symbol(match["base"], match["index"])
        parts += [str(plain(text[end : match.start()])), marked]
        end = match.end()
    return "".join([*parts, str(plain(text[end:]))])
