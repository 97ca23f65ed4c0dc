"""A compressor."""

from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.tuners.real.base import Measures, RealScenario
from benchmarks.tuners.real.parameters import flags, native, number, when
from benchmarks.tuners.scenario import Config


class Compression(RealScenario):
    """Zstandard on 12 kB of generated log lines: the compressed size. It ignores the seed."""

    packages = ("zstandard",)
    parameters = (
        number("strategy", 1, 9, 2),
        number("window_log", 10, 17, 14),
        number("hash_log", 6, 17, 15),
        number("chain_log", 6, 17, 14),
        number("search_log", 1, 7, 2),
        number("min_match", 3, 7, 4),
        number("target_length", 0, 256, 0),
        *flags("off", "enable_ldm"),
        *when(
            "enable_ldm",
            "on",
            number("ldm_min_match", 4, 256, 64, log=True),
            number("ldm_bucket_size_log", 1, 6, 3),
        ),
    )

    @staticmethod
    @cache
    def _text(instance: int) -> bytes:
        rng = np.random.default_rng(instance)
        words = [rng.bytes(n).hex() for n in rng.integers(1, 6, rng.integers(50, 500))]
        times = rng.integers(1, 5000, 400).cumsum()
        picks = rng.zipf(rng.uniform(1.1, 1.8), (400, 4)) % len(words)
        paths = ("/".join(words[k] for k in row) for row in picks)
        lines = (f"{time} GET /{path} 200" for time, path in zip(times, paths, strict=True))
        return "\n".join(lines).encode()[:12_000]

    def solve(self, config: Config, instance: int, seed: int, effort: Any) -> Measures:
        import zstandard

        options = zstandard.ZstdCompressionParameters(**native(config))
        packer = zstandard.ZstdCompressor(compression_params=options)
        size = float(len(packer.compress(self._text(instance))))
        return {"cost": size, "working_bytes": packer.memory_size()}

    def describe(self, instance: int) -> dict[str, float]:
        text = self._text(instance)
        words = text.replace(b"/", b" ").split()
        return {
            "entropy": stats.entropy(np.bincount(list(text))),
            "distinct_words": len(set(words)),
            "mean_word_length": np.mean([len(word) for word in words]),
            "lines": text.count(b"\n"),
        }
