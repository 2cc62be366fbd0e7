"""What the labels of a printed table mean, under their usual spellings."""

import re
import unicodedata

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


def plain(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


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
