"""Programs for the tests, which need only the standard library: python programs.py BEHAVIOUR"""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

STEP = "step nan 0 0 3.125 -0.5"


def say(line):
    print(line, flush=True)


def burn(seconds):
    start = time.process_time()
    while time.process_time() < start + seconds:
        pass


def endless(descriptor, opening, piece):
    os.write(descriptor, opening)
    while True:
        os.write(descriptor, piece * 10_000)


def hangs(_):
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    print("children", child.pid, os.getpid(), file=sys.stderr, flush=True)
    time.sleep(600)


def crashes(_):
    say("my last words")
    os.abort()


def runs_ahead(_):
    for _ in range(10):
        burn(0.02)
        say(STEP)


def is_slow(_):
    for _ in itertools.count():
        time.sleep(0.8)
        say(STEP)
        input()


def asks(folder):
    say("values " + " ".join(Path(folder, "check_points.csv").read_text().split()))
    expected = Path(folder, "check_values.csv").read_text().replace(",", " ").split()
    assert list(map(float, input().split())) == list(map(float, expected))
    assert 'kernel = "ask"' in Path(folder, "problem.toml").read_text()


def chats(_):
    sys.stdout.buffer.write(b"stepping on\r\n\xff" + b"x" * 100_000 + b" step 1\n")
    say(f"  {STEP}\r")
    input()


def swells(_):
    swells.held = b"x" * 300 * 2**20


BEHAVIOURS = {
    "malformed": lambda _: say("step 1 0 0 2.5"),
    "wordy": lambda _: say("step size 0 0"),
    "counts": lambda _: say("step 1 -1 0"),
    "nan": lambda _: say("step 1 0 0 2.5 nan"),
    "outside": lambda _: say("step 1 0 0 61 1"),
    "endless": lambda _: endless(1, b"step ", b"1.0 "),
    "floods": lambda _: endless(1, b"", b"y\n"),
    "floods_errors": lambda _: endless(2, b"", b"y\n"),
    "swells_and_waits": lambda _: (swells(_), time.sleep(600)),
    "exits": lambda _: sys.exit(3),
} | {f.__name__: f for f in (hangs, crashes, runs_ahead, is_slow, asks, chats, swells)}

if __name__ == "__main__":
    requests = (line.split(" ", 1)[1].rsplit(" ", 1)[0] for line in sys.stdin if "solve" in line)
    for number, folder in enumerate(requests):
        if sys.argv[1] == "declines":
            say("unsupported not for me")
            continue
        say("step nan 0 0")
        if input() == "next" and number:
            BEHAVIOURS[sys.argv[1]](folder)
        time.sleep(0 if number else float(os.environ.get("COMPILING", 0)))
        say("done")
