"""Damages results tables at random. Give it a larger --count and other seeds to search further."""

import argparse
import random
import resource
import warnings
from pathlib import Path

from swarmadapt import Comparison

MEMORY = 500 * 2**20  # beyond what the imports took
SECONDS_A_FILE = 0.25
CELLS = [
    *(b"", b"0", b"-1", b"1e308", b"-1e308", b"5e-324", b"1e999", b"-inf", b"nan", b"1,5", b"1_0"),
    *(
        b"9" * 18,
        b"9" * 5000,
        b'"',
        b"\0",
        b"\xff\xfe",
        b"\r",
        b"=1+1",
        b"$\\x$",
        b"[]",
        b"[1:1e308]",
    ),
    *(b"runs=9999999 method=0/9999999", b"method=ao maxiter=999999999", b"classic/F1"),
    *(b"method=ao swarm_size=9999999", b"method=auto maxfev=x", b"bbob/F1 (instance 0)"),
]


def damage(data, rng):
    lines = data.split(b"\n")
    row, kind = rng.randrange(len(lines)), rng.randrange(8)
    if kind == 0:
        return data[: rng.randrange(len(data) + 1)]
    if kind == 1:
        at = rng.randrange(len(data) + 1)
        return data[:at] + rng.randbytes(rng.randrange(4)) + data[at + rng.randrange(9) :]
    if kind == 2:
        lines[row : row + 1] = [lines[row]] * rng.choice([0, 0, 2, 500])
    elif kind == 3:
        return data.decode(errors="ignore").encode("utf-16")[: rng.choice([None, -1])]
    else:
        column, cell = rng.randrange(16), rng.choice(CELLS)
        for index in range(1, len(lines) - 1) if kind == 4 else [row]:
            cells = lines[index].split(b",")
            cells[column % len(cells)] = cell
            lines[index] = b",".join(cells)
    return b"\n".join(lines)


def fuzz(sample, count, seed, report_every):
    rng, path, opened = random.Random(seed), Path("damaged.csv"), 0
    for _ in range(count):
        data = Path(sample).read_bytes()
        for _ in range(rng.randint(1, 3)):
            data = damage(data, rng)
        path.write_bytes(data)
        try:
            comparison = Comparison(path)
        except ValueError as error:
            assert str(error).startswith("damaged.csv: ") and len(str(error)) < 500, error
            continue
        opened += 1
        assert len(comparison.table())
        comparison.table(rng.choice(["summary", "ranks", "friedman", "wins", "paper"]), "latex")
        if opened % report_every == 0:
            comparison.report()
    print(opened, count - opened)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="+")
    parser.add_argument("--count", type=int, default=170)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--report-every", type=int, default=50)
    flags = parser.parse_args()
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    seconds = 20 + len(flags.samples) * flags.count * SECONDS_A_FILE * (1 + 9 / flags.report_every)
    resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (int(seconds),) * 2)
    warnings.simplefilter("ignore", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    for sample in flags.samples:
        fuzz(sample, flags.count, flags.seed, flags.report_every)


if __name__ == "__main__":
    main()
