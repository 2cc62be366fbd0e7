"""Any name as LaTeX text: in ASCII commands where plain LaTeX has them."""

import re
import unicodedata

_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_LETTERS = {
    "\u00df": "ss", "\u00e6": "ae", "\u00c6": "AE", "\u0153": "oe", "\u0152": "OE",
    "\u00f8": "o", "\u00d8": "O", "\u0142": "l", "\u0141": "L", "\u0131": "i",
    "\u00a7": "S", "\u2020": "dag", "\u2021": "ddag", "\u2026": "ldots", "\u00a9": "copyright",
    "\u2013": "textendash", "\u2014": "textemdash", "\u2122": "texttrademark",
    "\u2018": "textquoteleft", "\u2019": "textquoteright",
    "\u201c": "textquotedblleft", "\u201d": "textquotedblright",
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum",
    "<": "textless", ">": "textgreater", "|": "textbar",
}  # fmt: skip
_MATHEMATICS = {
    "\u2212": "-", "\u00b1": r"\pm", "\u00d7": r"\times", "\u00b7": r"\cdot", "\u00f7": r"\div",
    "\u2264": r"\le", "\u2265": r"\ge", "\u2260": r"\ne", "\u2248": r"\approx",
    "\u221e": r"\infty", "\u2192": r"\to", "\u2190": r"\gets", "\u00b0": r"^\circ",
    "\u2032": "'", "\u2207": r"\nabla", "\u2202": r"\partial", "\u2605": r"\star",
    "\u03c2": r"\varsigma", "\u03b5": r"\varepsilon", "\u03bf": "o", "\u03bb": r"\lambda",
    "\u039b": r"\Lambda",
}  # fmt: skip
_PLAIN = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # or they would join what stands before them
    **{sign: f"\\{command}{{}}" for sign, command in _LETTERS.items()},
    **{sign: f"${command}$" for sign, command in _MATHEMATICS.items()},
    '"': "{''}",
    "\u2010": "-",
}
_LIKE_LATIN = dict(
    zip(
        ["Alpha", "Beta", "Epsilon", "Zeta", "Eta", "Iota", "Kappa", "Mu", "Nu", "Omicron", "Rho"],
        "ABEZHIKMNOP",
        strict=True,
    )
) | {"Tau": "T", "Chi": "X"}
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def escape(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_letter, text)))


def _letter(letter: str) -> str:
    if letter in _PLAIN or letter.isascii():
        return _PLAIN.get(letter, letter)
    if "\u0391" <= letter <= "\u03a9" or "\u03b1" <= letter <= "\u03c9":
        name = unicodedata.name(letter, "O").split()[-1]
        name = name.lower() if letter.islower() else name.title()
        return _LIKE_LATIN.get(name, f"$\\{name}$") if len(name) > 1 else letter
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and accents and all(accent in _ACCENTS for accent in accents):
        for accent in accents:
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
        return base
    if (simpler := unicodedata.normalize("NFKC", letter)) != letter:
        script = _SCRIPTS.get(unicodedata.decomposition(letter).split(" ")[0])
        return f"{script}{{{escape(simpler)}}}" if script else escape(simpler)
    return letter


def width(text: str) -> float:
    """In points at the usual size of 10, and rather too much than too little."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "MWm@%\u2014\u2026" or unicodedata.east_asian_width(letter) in "WF":
        return 10.5
    if letter in " .,:;-/()[]'fijlrst":
        return 4.2
    return 5.6 if letter.isascii() and (letter.islower() or letter.isdigit()) else 8.0
