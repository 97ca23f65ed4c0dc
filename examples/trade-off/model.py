"""Python's own zlib on generated log files. A dictionary gives several measures of one run."""

import random
import time
import zlib
from functools import cache

STRATEGIES = {"default": zlib.Z_DEFAULT_STRATEGY, "filtered": zlib.Z_FILTERED, "rle": zlib.Z_RLE}


@cache
def log_file(instance):
    rng = random.Random(instance)
    words = [rng.randbytes(rng.randint(1, 5)).hex() for _ in range(rng.randint(50, 400))]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    paths = ("/".join(rng.choices(words, weights, k=4)) for _ in range(2000))
    return "".join(f"{line} GET /{path} 200\n" for line, path in enumerate(paths)).encode()


def run(config, instance, seed):
    text, strategy = log_file(instance), STRATEGIES[config["strategy"]]
    start = time.thread_time()
    packer = zlib.compressobj(
        config["level"], zlib.DEFLATED, config["window_bits"], config["memory_level"], strategy
    )
    size = len(packer.compress(text) + packer.flush())
    return {"ratio": len(text) / size, "milliseconds": 1000 * (time.thread_time() - start)}
