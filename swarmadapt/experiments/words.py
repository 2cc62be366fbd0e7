"""What the labels and figures of a printed table mean, under their usual spellings."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from swarmadapt.storage.sheets import likely_mark, plain, to_number

STATISTICS = ("best", "worst", "mean", "median", "std")
SKIPPED = "skipped"  # a row or column that is of no use here, such as the paper's own ranks
ONLY_PROBLEM = "the problem"  # in a table of one problem, which names none

_MEAN = "mean|means|avg|ave|aver|average|avrg|\u03bc|m"
_STD = (
    "(?:st|std|stand|standard)?(?:dev|deviation)s?|std|stdv|stdev|sd|\u03c3|"
    "(?:st|std|standard)(?:dev|deviation)(?:sd|std)"
)
_FILLER = "(?:of|the|fitness|function|objective|values?|results?|scores?|solutions?|cost|errors?)*"
_MEASURES = {
    "mean": f"(?:{_MEAN})(?:best)?(?:{_FILLER}(?:{_STD}))?|errors?",
    "best": "best|min|minimum|lowest",
    "worst": "worst|worse|max|maximum|highest",
    "median": "median|med",
    "std": _STD,
    "runs": "n?runs|noofruns|numberofruns|trials",
    "nfev": "nfev|nfes?|fes|evaluations",
    "f_opt": "f?opt|fmin|optimum|optimal|(?:global|known|theoretical)(?:opt|optimum|minimum|best)",
    SKIPPED: "(?:mean|avg|average|final|overall|total|friedman)*(?:rank|ranks|ranking)|friedman.*|"
    "(?:mean|avg|average|cpu|run|running)?(?:time|times)s?|seconds|p|pvalues?|pholm|h|sig|sign|"
    "significance|wilcoxon.*|ttest|sr|successrate|feasible|iqr|var|variance|se|sem|stderr(?:or)?|"
    "standarderror|range|bounds|type|class|category|group|notes?|remarks?|comments?|source|winner|"
    "name|description|formula|propert(?:y|ies)",
}
_ROLES = {
    "problem": "(?:test|benchmark)?(?:f|fn|fx|fi|fun|func|fcn|functions?|problems?)"
    "(?:no|id|number|name)?|benchmarks?|no|id",
    "method": "(?:algorithms?|methods?|optimi[sz]ers?|solvers?|algo?)(?:name)?",
    "statistic": "statistics?|stats?|criteri(?:a|on)|metrics?|measures?|items?|index|indicator",
    "dim": "d|dims?|dimensions?|variables",
    "run": "run|trial",
    "value": "values?|fitness|results?",
}
_TOTALS = re.compile(
    r"totals?|sum|overall.*|(?:mean|avg|average|final|total|sumof).*rank.*|rank.*|friedman.*|mae|"
    r"wtl|wlt|wins?(?:ties?|loss(?:es)?)*|bsw|better.*worse.*|wilcoxon.*|pvalue|mean|average|avg|"
)
_NUMBERED = re.compile(r"(?:[a-z]+\d*/)?\W*[fc]\W*_?\W*0*(\d+)(?!\d)", re.IGNORECASE)
_DIM = re.compile(r"(?:d|dim|dimensions?|n) ?[=:]? ?(\d{1,7})|(\d{1,7}) ?-?d", re.IGNORECASE)
_BREAK = re.compile(r"[\s_.:(\[-]+")


@functools.lru_cache(maxsize=4096)
def measure(text: str) -> str | None:
    """Which figure a label stands for. One of `STATISTICS` may have " error" after it."""
    word = plain(text)
    for name, pattern in _MEASURES.items():
        if len(word) < 60 and re.fullmatch(f"{_FILLER}(?:{pattern}){_FILLER}", word):
            return f"{name} error" if name in STATISTICS and "error" in word else name
    return None


def is_statistic(text: str) -> bool:
    """A single letter does not count, since it may as well be a method's name."""
    kind = (measure(text) or "").removesuffix(" error")
    return kind in STATISTICS and plain(text) != "m"


@functools.lru_cache(maxsize=4096)
def role(text: str) -> str | None:
    """What a column of labels holds, by its heading."""
    return next((name for name, words in _ROLES.items() if re.fullmatch(words, plain(text))), None)


def split_statistic(text: str) -> tuple[str, str] | None:
    """The name and the statistic in a label such as "AO mean" or "Std (AO)"."""
    for gap in _BREAK.finditer(text[:200]):
        head, tail = text[: gap.start()], text[gap.end() :]
        tail = tail[:-1] if gap[0][-1] in "([" and tail.endswith((")", "]")) else tail
        if head and tail and is_statistic(head) != is_statistic(tail):
            return (head, tail) if is_statistic(tail) else (tail, head)
    return None


def is_total(text: str) -> bool:
    """Whether a row with this in place of a name sums up the others, as "+/=/-" does."""
    return bool(text and _TOTALS.fullmatch(plain(text)))


def function_number(text: str) -> int | None:
    """9 for "F9", "f_09", "classic/F9" or "F9 (Rastrigin)"."""
    found = _NUMBERED.match(unicodedata.normalize("NFKC", text[:50]))
    return int(found[1]) if found else None


def dimension(text: str) -> str | None:
    """The digits of "D = 30" or "30D"."""
    found = _DIM.fullmatch(text)
    return found and (found[1] or found[2])


BLANKS = {"nan", "na", "n/a", "#n/a", "null", "none", "<na>", "-", "\u2013", "\u2014", "?"}
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_RAISED = re.compile("10(?=[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079])")
_MARK = r"[-+=~\u2248*\u2020\u2021\u00a7\u2191\u2193\u2022]"
_TRIMMINGS = re.compile(rf"^['* ]+|(?:[(\[]{_MARK}[)\]]|{_MARK}| )+$")
_POWER = re.compile(r" ?[\u00d7xX*\u00b7] ?10 ?(?:\^|(?=[-+]))[{(]?([-+]?\d+)[})]?")
_EXPONENT = re.compile(r"(?<=[\d.,]) ?[eE] ?([-+]?) ?(?=\d)")
_NUMBER = r"[-+]? ?(?:[.,]?\d[\d.,'\u2019 ]*(?:e[-+]?\d+)?|inf|infinity|\u221e)"
_FIGURES = re.compile(
    rf"({_NUMBER})(?: ?(?:\u00b1|\+/?-) ?({_NUMBER}|nan)| ?\(\u00b1? ?({_NUMBER})\))?",
    re.IGNORECASE,
)
_MINUS_AFTER = re.compile(r"[\d.,]+-")  # a test's mark, or a negative number as accounts have it
_LONGEST = 100


@functools.lru_cache(maxsize=4096)
def _tidy(text: str) -> str:
    """Without a test's mark after it, and with exponents as programs write them."""
    text = _DASHES.sub("-", unicodedata.normalize("NFKC", _RAISED.sub("10^", text[:_LONGEST])))
    text = _TRIMMINGS.sub("", " ".join(text.split()))
    return _EXPONENT.sub(r"e\1", _POWER.sub(r"e\1", text))


def is_blank(text: str) -> bool:
    return text.casefold() in BLANKS or not _tidy(text)


def numbers_in(text: str) -> list[str]:
    """A number, or a mean and a deviation; nothing if the cell holds anything else."""
    doubtful = len(text) > _LONGEST or _MINUS_AFTER.fullmatch(text)
    found = None if doubtful else _FIGURES.fullmatch(_tidy(text))
    parts = [] if found is None else [part for part in found.groups() if part]
    return [re.sub(r"(?<=^[-+]) ", "", part.strip()) for part in parts]


def decimal_mark(texts: Iterable[str], delimiter: str) -> str:
    return likely_mark((number for text in texts for number in numbers_in(text)), delimiter)


def read_numbers(text: str, mark: str) -> list[float]:
    if not (numbers := numbers_in(text)):
        cure = " A spreadsheet writes ? for a minus sign that its code page lacks." * ("?" in text)
        raise ValueError(f"{text[:40]!r} is not a number, nor a mean \u00b1 a deviation.{cure}")
    try:
        return [to_number(number, mark) for number in numbers]
    except ValueError as error:
        raise ValueError(f"{error}.") from None
