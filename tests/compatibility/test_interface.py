"""Whatever release 0.1.0 exported is still there. Additions are welcome."""

import pytest

from tests.compatibility import interface, release_study


def breaks(old, new):
    """Return the parameters for which some call that fitted `old` now fails or means something else."""
    old, known = [p for p in old if not p[1].startswith("VAR_")], {p[0]: p for p in new}
    positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
    moved = [p[0] for i, p in enumerate(positional) if new[i : i + 1] != [p]]
    changed = [name for name, _, default in old if name not in known or known[name][2] != default]
    required = [p[0] for p in new if p[2] is None and not p[1].startswith("VAR_") and p not in old]
    return sorted({*moved, *changed, *required})


def test_the_comparison_of_signatures():
    old = interface.signature(lambda a, b=1, *, c=2: None)
    assert breaks(old, interface.signature(lambda a, b=1, d=0, *, e=0, c=2: None)) == []
    assert breaks(old, interface.signature(lambda a, d=0, b=1, *, c=3, e: None)) == ["b", "c", "e"]


def test_names_and_signatures(record):
    now = interface.public_names()
    assert [name for name in record["names"] if name not in now] == []
    broken = {name: breaks(old, now[name]) for name, old in record["names"].items()}
    assert {name: parameters for name, parameters in broken.items() if parameters} == {}


def test_flags(record):
    now = interface.flags()
    assert [(c, flag) for c, flags in record["flags"].items() for flag in flags if flag not in now[c]] == []


@pytest.mark.slow
@pytest.mark.parametrize("level", ["full", "none"])
def test_names_in_the_model(record, level):
    now = interface.model_names(*release_study.MODELS[level]())
    for kind, old in record["models"][level].items():
        assert {name: now[kind].get(name) for name in old} == old
