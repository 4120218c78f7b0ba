"""Random small networks with real unit data."""

from math import nan

from tests.model.draw import Dice, of_any_kind, of_the_paper


def _numbered(column, suffix, thresholds, prices):
    columns = {}
    for k, (threshold, price) in enumerate(zip(thresholds, prices, strict=True), start=2):
        columns |= {f"{column}_{k}": price, f"{column}_{k}_{suffix}": threshold}
    return columns


def _switching(d, unit):
    tiers, hot = d.pick(0, 1, 2, 2), d.pick(0, 20, 100)
    costs = sorted(hot + d.number(0, 400) for _ in range(tiers))
    after = sorted(d.random.sample([1, 2, 3, 4, 6], tiers))
    fixed = [d.pick("must_run", "must_off", "", "", "") for _ in range(d.snapshots)]
    flags = {column: [float(x == column) for x in fixed] for column in ("must_run", "must_off")}
    return unit.but(
        start_up_cost=hot,
        stand_by_cost=d.pick(0, 300, 900),
        **_numbered("start_up_cost", "after", after, costs),
        **d.sometimes(0.3, **flags, reserve_limit_shut_down=d.pick(0.45, 0.7, 1)),
    )


def _curve(d, generator, convex):
    kinks = d.pick(0, 1, 2, 3)
    slopes = [d.number(0, 80) for _ in range(kinks + 1)]
    slopes = sorted(slopes) if convex else slopes
    above = sorted(d.random.sample([0.05, 0.2, 0.35, 0.5, 0.7, 0.9], kinks))
    return generator.but(marginal_cost=slopes[0], **_numbered("marginal_cost", "above", above, slopes[1:]))


def with_unit_data(seed, curves=None):
    """`curves` is None, "convex" or "any"."""
    d = Dice(seed)
    d.snapshots = d.pick(2, 3) if curves else d.pick(3, 5, 6)
    base = of_the_paper(seed, d)
    generators = [p for p in base.parts if p.component == "Generator"]
    generators = [_switching(d, p) if p.columns.get("committable") else p for p in generators]
    if curves:
        generators = [_curve(d, p, curves == "convex") for p in generators]
    level = d.pick("standard", base.options["level"])
    return base.but(nan, *generators, level=level, allow_shedding=d.chance(0.85))


def any_kind_with_curves(seed):
    """Convex curves on what the literal model lacks: links, outages, providers and consumers."""
    base, d = of_any_kind(seed), Dice(seed + 1)
    curved = [
        _curve(d, p, convex=True).but(marginal_cost_quadratic=d.pick(0, 0, 0.2))
        for p in base.parts
        if p.component in ("Generator", "Link") and p.name != "cut"
    ]
    return base.but(nan, *curved, firm_renewables=False, cost_segments=3)
