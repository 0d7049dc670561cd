"""Results on disk: spilled while a recording is open, and cached for the next time."""

from fwave_studio.storage.cache import NO_CACHE, Arrays, CacheFolder, ResultCache, digest, digest_program
from fwave_studio.storage.spill import SpillFile

__all__ = ["NO_CACHE", "Arrays", "CacheFolder", "ResultCache", "SpillFile", "digest", "digest_program"]
