"""For runs of real processes."""

import json
import time

from dcop_runtime import generate

ENDLESS = generate("random", variables=24, density=0.6)
LASTING = generate("random", variables=8, values=5, density=0.9, seed=2)


def ends(processes):
    outputs = [process.communicate(timeout=100) for process in processes]
    return [(p.returncode, *output) for p, output in zip(processes, outputs, strict=True)]


def results(processes, code=0):
    ended = ends(processes)
    assert [end[0] for end in ended] == [code] + [0] * (len(ended) - 1), ended
    return [json.loads(end[1]) for end in ended]


def traces(tmp_path):
    return sorted(tmp_path.glob("party*.jsonl"))


def wait_for(tmp_path, text):
    for _ in range(3000):
        if any(text in path.read_text() for path in traces(tmp_path)):
            return
        time.sleep(0.02)
    raise AssertionError(f"no trace came to hold {text}")
