"""Time the scenario tools, each against a yardstick in the same run, and print a Markdown table.

python benchmarks/scenarios.py            fitting and drawing, against solving the IEEE case
python benchmarks/scenarios.py --read     also reading ten years of quarter-hours by 300 series (0.7 GB)
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import machine

import pypsa_reservefeas as rf
from pypsa_reservefeas.scenarios.case import process


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def row(what, taken, yardstick, allowed):
    return f"| {what} | {taken:.2f} | {yardstick} | {allowed:.2f} | {taken / allowed:.3f} |"


def a_year():
    """Return 365 days of the IEEE case's load, wind and solar as a history."""
    days = process().sample(1, seed=1, days=365)[0].to_pandas()
    return days.set_axis(pd.Timestamp("2021") + days.index)


def write_ten_years(path):
    values = np.random.default_rng(0).uniform(0, 2000, (1009, 300)).round(1)
    rows = [",".join(map(str, cells)) for cells in values]
    times = pd.date_range("2011", "2021", freq="15min", inclusive="left").strftime("%Y-%m-%d %H:%M")
    with path.open("w") as file:
        file.write(",".join(["time", *(f"s{number}" for number in range(300))]) + "\n")
        file.writelines(f"{stamp},{rows[place % len(rows)]}\n" for place, stamp in enumerate(times))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--read", action="store_true", help="also time read_history on a large file")
    args = parser.parse_args()
    history, n, solve = a_year(), rf.ieee24(100), rf.solve  # so that imports aren't timed
    drawing = seconds(lambda: rf.Arta.fit(history).sample(10_000))
    building = seconds(lambda: rf.ieee24(1000))
    solving = seconds(lambda: solve(n, gap=0.01, progress=False))
    yardstick = "`rf.solve(rf.ieee24(100), gap=0.01)`"
    print("| Work | Time (s) | Yardstick | Time (s) | Ratio |\n|---|--:|---|--:|--:|")
    print(row("Fit a year of three series, and draw 10,000 days", drawing, yardstick, solving))
    print(row("`rf.ieee24(1000)`", building, yardstick, solving), flush=True)
    if args.read:
        with tempfile.TemporaryDirectory() as folder:
            write_ten_years(path := Path(folder, "history.csv"))
            reading = seconds(lambda: rf.read_history(path))
            plain = seconds(lambda: pd.read_csv(path, index_col=0, parse_dates=True))
        print(row("Read ten years of quarter-hours by 300 series", reading, "`pandas.read_csv`", plain))
    print(f"\n{machine()}")
    if drawing >= solving:
        raise SystemExit("Fitting and drawing took longer than solving.")


if __name__ == "__main__":
    main()
