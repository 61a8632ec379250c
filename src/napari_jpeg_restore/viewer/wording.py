"""What the Restore widget says of a layer and of a result, in plain words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import printable
from ..history.from_bins import history_of
from ..readers.model.opened import as_series
from ..readers.opening import representative
from .results import LayerResult
from .source.layer_source import LayerSnapshot
from .source.origins import find_source

_MOST_WARNINGS = 3
_MOST_NAMES = 6


class Description(NamedTuple):
    words: str
    orientation: int = 1
    can_undo_earlier_save: bool = False


def describe(snapshot: LayerSnapshot) -> Description:
    source = find_source(snapshot)
    if not source.opened.has_coefficients:
        return Description(f"{source.opened.kind}. Only method pnp restores it, which is slow.")
    series = as_series(source.opened)
    jpeg = representative(series)
    coding = f"RGB-coded {jpeg.sampling}" if jpeg.colour.space == "RGB" else jpeg.sampling
    sentences = [f"Quality {jpeg.quality}, {coding}, {jpeg.colour.precision}-bit {jpeg.mode}."]
    if source.channel is not None:
        sentences.append(f"Channel {source.channel + 1} of {printable(series.name)}.")
    history = history_of(jpeg, with_chroma=False)
    if history:
        sentences.append(str(history))
    sentences += series.warnings
    sentences += jpeg.origin.warnings
    return Description(
        words=" ".join(sentences),
        orientation=series.metadata.orientation,
        can_undo_earlier_save=bool(history) and series.resolutions[0][0].is_single,
    )


def listed(names: Sequence[str]) -> str:
    """As "DAPI, GFP and RFP"."""
    words = [printable(name) for name in names[:_MOST_NAMES]]
    if len(names) > _MOST_NAMES:
        words.append(f"{len(names) - _MOST_NAMES} more")
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def _agreement(outcome: LayerResult) -> str:
    record = outcome.record
    share_in_bins = record["consistency"]["share_in_bins"]
    if record["details"].get("history"):
        return "An earlier compression was undone too; Verify checks it through both."
    is_in_bins = share_in_bins is not None and share_in_bins >= 0.999
    if is_in_bins or record["consistency"]["constrained_to_bins"]:
        if record["source"]["coefficients_estimated"]:
            return "It still agrees with the JPEG as estimated from pixels."
        return "It still agrees with the file."
    if share_in_bins is None and outcome.tiles is None:
        return "This kind of file gives nothing to check it against."
    return "It may no longer agree with the file; Verify can tell."


def _change(outcome: LayerResult) -> str:
    where = "" if outcome.tiles is None else " (in a sample from the centre)"
    typical, largest = outcome.change
    return f"typical change {typical:.1f} grey levels, largest {largest:.0f}{where}."


def what_changed(outcomes: dict[str, LayerResult]) -> str:
    """``outcomes`` are by the name of the source layer."""
    results = list(outcomes.values())
    labels = {outcome.request.method.label for outcome in results}
    agreements = {_agreement(outcome) for outcome in results}
    lines = []
    for name, outcome in list(outcomes.items())[:_MOST_NAMES]:
        subject = [printable(name)] if len(outcomes) > 1 else []
        if len(outcomes) == 1 or len(labels) > 1:
            subject.append(outcome.request.method.label)
        line = f"{', '.join(subject)}: {_change(outcome)}"
        if len(agreements) > 1:
            line += f" {_agreement(outcome)}"
        lines.append(line)

    remarks = list(agreements) if len(agreements) == 1 else []
    if any(outcome.tiles is not None for outcome in results):
        remarks.append("The rest is restored as you look at it.")
    warnings = []
    for outcome in results:
        warnings += outcome.record["warnings"]
    remarks += list(dict.fromkeys(warnings))[:_MOST_WARNINGS]
    separator = " " if len(lines) == 1 else "\n"
    return separator.join([*lines, " ".join(remarks)]).strip()
