"""The benchmark's problems, by name, and the suites that they make up."""

import dataclasses

from .problem import Problem
from .sources import Bundled, Source
from .synthetic import Recipe
from .work import BenchmarkError

_FASHION = Source(
    "/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz",
    label_file="/usr/share/datasets/fashion-mnist/train-labels-idx1-ubyte.gz")
_FIRST_TEN = tuple(str(label) for label in range(1, 11))


def _generated(name: str, recipe: Recipe) -> tuple[str, Problem]:
    return name, Problem(f"synthetic {name}", Source(name, recipe=recipe))


def _with_defaults(title: str, source: Source, loss: str) -> Problem:
    """With an intercept and lambda = 1 / N, as ceres_ext_train has them."""
    return Problem(title, source, loss, c=0.5, intercept=True)


def _thinned(name: str, rows: int, loss: str = "logistic") -> Problem:
    is_text = name == "news20"
    return Problem(
        f"{name}, {rows:,} rows" + ", squared hinge" * (loss != "logistic"),
        Source(name + ".bz2" * is_text, num_rows=rows), loss,
        positive=_FIRST_TEN if is_text else ())


_FEW_ROWS = {
    "iris": Problem("iris", Bundled("iris"), positive=("2",)),
    "wine": Problem("wine", Bundled("wine"), positive=("1",)),
    "cancer": Problem("breast cancer", Bundled("breast_cancer")),
    "digits": Problem("digits", Bundled("digits"), positive=("8",)),
    "dna": Problem("dna.scale", Source("dna.scale"), positive=("3",)),
    **{f"{name}-{rows}": _thinned(name, rows) for name, rows in (
        ("mushrooms", 1000), ("a9a", 300), ("a9a", 3000), ("w8a", 3000),
        ("news20", 40), ("news20", 300), ("news20", 3000))},
    **{f"{name}-{rows}-hinge": _thinned(name, rows, "squared_hinge")
       for name, rows in (("a9a", 3000), ("news20", 1000))},
    **{f"{name}-softmax": _with_defaults(f"{name}, softmax", Bundled(name),
                                         "softmax")
       for name in ("iris", "digits")},
}

PROBLEMS = dict([
    *((name, Problem(name, Source(name)))
      for name in ("mushrooms", "a9a", "w8a", "cina0")),
    ("madelon", Problem("madelon", Source("madelon.gz"))),
    ("news20", Problem("news20", Source("news20.bz2"), positive=_FIRST_TEN)),
    ("fashion", Problem("Fashion-MNIST", _FASHION, positive=("6",))),
    _generated("tall", Recipe(1_000_000, 50)),

    ("a9a-rare", Problem("a9a, 1% positives",
                         Source("a9a", positive_share=0.01))),
    _generated("rare", Recipe(200_000, 50, shift=-7.5)),
    ("news20-few", Problem("news20, 1,000 rows",
                           Source("news20.bz2", num_rows=1000),
                           positive=_FIRST_TEN)),
    _generated("wide", Recipe(200, 20_000, weight_deviation=0.02, spread=1.0)),
    _generated("wide-sparse", Recipe(10_000, 1_000_000, entries_per_row=300,
                                     spread=1.0)),
    _generated("wide-short", Recipe(2000, 200_000, entries_per_row=200,
                                    spread=1.0)),
    _generated("narrow", Recipe(1_000_000, 4)),
    _generated("narrow-small", Recipe(5000, 4)),
    _generated("sparse", Recipe(500_000, 60_000, entries_per_row=30,
                                spread=1.0)),
    _generated("ones", Recipe(1_000_000, 60_000, entries_per_row=20,
                              all_ones=True)),

    ("letter-softmax", _with_defaults(
        "letter.scale, softmax", Source("letter.scale"), "softmax")),
    ("news20-softmax", _with_defaults(
        "news20, softmax", Source("news20.bz2"), "softmax")),
    ("fashion-softmax", _with_defaults(
        "Fashion-MNIST, softmax", _FASHION, "softmax")),
    ("randhie-poisson", _with_defaults(
        "randhie.csv, Poisson", Source("randhie.csv", label_column="mdvis"),
        "poisson")),
    ("randhie-tweedie", _with_defaults(
        "randhie.csv, Tweedie", Source("randhie.csv", label_column="mdvis"),
        "tweedie")),
    ("letter-gamma", _with_defaults(
        "letter.scale, gamma", Source("letter.scale"), "gamma")),
    *((f"amounts-{loss}", _with_defaults(
        f"synthetic amounts, {loss}",
        Source(loss, recipe=Recipe(200_000, 50, 0.15, 5.0, amounts=loss)),
        loss)) for loss in ("gamma", "tweedie")),
    ("a9a-hinge", Problem("a9a, squared hinge", Source("a9a"),
                          "squared_hinge")),
    *_FEW_ROWS.items(),
    ("news20-6000", _thinned("news20", 6000)),
])

_SMALL = ("mushrooms", "a9a", "w8a", "cina0", "madelon", "news20")
_MAIN = (*_SMALL, "fashion", "tall")

SUITES = {
    "main": _MAIN,
    "variations": (
        *(f"{name}+{change}" for change in ("intercept", "c0.01", "c100")
          for name in _SMALL),
        "a9a-rare", "rare+intercept", "news20-few", "wide", "wide-sparse",
        "wide-short", "narrow", "narrow-small"),
    "small": tuple(_FEW_ROWS),
    "documents": tuple(
        name + change for change in ("", "+l1")
        for name in ("news20-few", "news20-3000", "news20-6000")),
    "models": ("letter-softmax", "news20-softmax", "fashion-softmax",
               "randhie-poisson", "a9a-hinge"),
    "amounts": ("randhie-tweedie", "letter-gamma", "amounts-gamma",
                "amounts-tweedie"),
    "l1": tuple(f"{name}+l1" for name in _MAIN),
    "path": tuple(f"{name}+intercept+path" for name in _MAIN),
    "reading": ("a9a", "w8a", "tall", "sparse", "ones"),
    "threads": ("mushrooms", "a9a", "news20", "fashion", "tall"),
    "rows": (),
    "ablation": _MAIN,
}

# The suite "rows" reads ever more of these, which are parts of one problem.
SHARDS = tuple(
    Source(f"shard{index}", recipe=Recipe(1_000_000, 20, shard=index))
    for index in range(10))


def find(name: str) -> Problem:
    """Takes a name with any changes, such as a9a+intercept+c100."""
    base, *changes = name.split("+")
    if base not in PROBLEMS:
        raise BenchmarkError(
            f"no problem is named {base}; there are {', '.join(PROBLEMS)}")
    problem = PROBLEMS[base]
    for change in changes:
        number = change[1:].replace(".", "", 1)
        if change == "intercept":
            problem = dataclasses.replace(
                problem, title=f"{problem.title}, intercept", intercept=True)
        elif change in ("l1", "path"):
            title = "L1" if change == "l1" else "L1 path"
            problem = dataclasses.replace(
                problem, title=f"{problem.title}, {title}", penalty=change)
        elif change[:1] == "c" and number.isdecimal() and int(number) > 0:
            problem = dataclasses.replace(
                problem, title=f"{problem.title}, C = {change[1:]}",
                c=float(change[1:]))
        else:
            raise BenchmarkError(
                f"in {name}, +{change} is not +intercept, +l1, +path or like "
                "+c0.01")
    return problem
