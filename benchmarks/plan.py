"""The time and memory of a plan as its units grow."""

from common import command_cost

import tempfile
from pathlib import Path

if __name__ == "__main__":
    print("units | output | seconds | peak MiB")
    with tempfile.TemporaryDirectory() as folder:
        for blocks, ending in [(500, "csv"), (5_000, "csv"), (50_000, "csv"), (50_000, "xlsx"), (50_000, None)]:
            output = ["--out", Path(folder) / f"book.{ending}", "--force"] if ending else ["--json"]
            words = [f"block({blocks})/plot(4)/subplot(5)", "-t", "a=4@plot", "-t", "b=5@subplot", "--seed", 1]
            seconds, memory = command_cost("plan", *words, *output)
            print(f"{20 * blocks:,} | {ending or 'json'} | {seconds:.1f} | {memory:.0f}", flush=True)
