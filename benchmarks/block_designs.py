"""The efficiency factor of incomplete block designs beside the figures to beat, and the CPU time of a whole plan."""

import common  # noqa: F401

import time

import splitplot as sp

CASES = [
    ("block(50)/plot(4)", 25, "0.7812, balanced"),
    ("rep(4)/block(7)/plot(7)", 49, "0.8571, square lattice"),
    ("rep(3)/block(6)/plot(4)", 24, "0.7265, published trial"),
    ("rep(3)/block(10)/plot(6)", 60, "0.7967, agricolae"),
    ("rep(2)/block(30)/plot(10)", 300, "0.7924, agricolae"),
    ("rep(2)/(row(4)*col(16))", 64, "0.5324, published trial"),
    ("rep(3)/block(100)/plot(10)", 1000, ""),
    ("rep(2)/(row(25)*col(40))", 1000, ""),
    ("rep(3)/block(250)/plot(4)", 1000, ""),
]

if __name__ == "__main__":
    print("units | entries | efficiency | bound | to equal or beat | CPU seconds")
    for units, entries, rival in CASES:
        start = time.process_time()
        row = sp.Design(units, f"variety={entries}").plan(1).to_dict()["efficiency"][0]
        seconds = time.process_time() - start
        print(f"{units} | {entries} | {row['estimate']:.4f} | {row['bound']:.4f} | {rival} | {seconds:.1f}", flush=True)
