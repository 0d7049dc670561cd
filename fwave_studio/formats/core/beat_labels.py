"""The names that other programs give to kinds of beat, as our five labels."""

import re
from functools import lru_cache

from fwave_studio.model.beats import LABEL_NAMES

# WFDB's symbols, grouped as in AAMI EC57, but with fusion beats as ventricular since their shape is not normal.
SYMBOL_LABELS = {
    symbol: label
    for label, symbols in {"N": "NLRBejnQ?", "S": "AaJS", "V": "VEFr", "P": "/fP", "X": "|X"}.items()
    for symbol in symbols
}
_WORDS = {
    word: label
    for label, words in {
        "N": "qrs rpeak sinus lbbb rbbb unknown unclassified",
        "S": "pac apc apb sve sveb sves svpb",
        "V": "pvc vpc vpb ve veb ves fusion",
        "P": "pace",
        "X": "artifact",
    }.items()
    for word in [*words.split(), LABEL_NAMES[label]]
}
_FILLER = re.compile(r"\b(?:beat|premature|ectopic|contraction|complex|extrasystole|peak)\b")


@lru_cache(maxsize=256)
def name_beat(text: str) -> str | None:
    """The label for a symbol or a description, or None if it does not name a beat."""
    text = text.strip()
    if len(text) == 1:
        return SYMBOL_LABELS.get(text)
    words = re.sub(r"[-_\s]+", " ", text.lower())
    kind = _FILLER.sub("", words).strip()
    if kind in ("", "r", "r wave"):
        return "N" if kind or words == "beat" else None
    if kind != words and (kind == "atrial" or len(kind) == 1):
        return "S" if kind == "atrial" else SYMBOL_LABELS.get(kind.upper())
    return _WORDS.get(kind)
