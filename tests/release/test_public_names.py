"""What is public must keep working for ever. Add lines to the listing, and never change one."""

import inspect
from dataclasses import fields
from pathlib import Path

import swarmadapt
from swarmadapt.searchers import get_method
from tests.test_docs import documented, own_members

LISTING = Path(__file__).with_name("public_names.txt")


def parameters(name, function):
    """One line a parameter, so that a new one at the end changes no line."""
    signature = inspect.signature(function).parameters.values()
    for position, one in enumerate(one for one in signature if one.name != "self"):
        place = "keyword" if one.kind is one.KEYWORD_ONLY else f"position {position}"
        place = one.kind.description if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL) else place
        yield f"{name}({one.name}{'' if one.default is one.empty else f'={one.default!r}'}) {place}"


def describe():
    for name in sorted(swarmadapt._PUBLIC):
        public = getattr(swarmadapt, name)
        members = own_members(public) if inspect.isclass(public) else {}
        for label, one in {name: public, **{f"{name}.{k}": v for k, v in members.items()}}.items():
            yield label
            yield from parameters(label, one) if callable(one) else ()
        attributes = documented("Attributes", public) - {*members}
        yield from (f"{name}.{attribute}" for attribute in sorted(attributes))
    for name in swarmadapt.METHODS:
        yield f"method {name}"
        yield from (f"method {name} option {field.name}" for field in fields(get_method(name)))
    limit = {"type": "ineq", "fun": sum}
    result = swarmadapt.minimize(sum, [(0, 1)], maxfev=1, constraints=limit)
    yield from (f"result.{key}" for key in sorted(result))


def test_the_public_interface_is_as_listed():
    listed, present = set(LISTING.read_text(encoding="utf-8").splitlines()), set(describe())
    assert sorted(listed - present) == [], "these were promised"
    assert sorted(present - listed) == [], f"add these to {LISTING.name}, or make them private"


def test_a_star_import_offers_the_names_that_need_no_extra():
    without_extras = {name for name, (_, extra) in swarmadapt._PUBLIC.items() if extra is None}
    assert set(swarmadapt.__all__) <= without_extras
    assert {"minimize", "Optimizer", "METHODS", "get_problem", "get_suite"} <= {*swarmadapt.__all__}
