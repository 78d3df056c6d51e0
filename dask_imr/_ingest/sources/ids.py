"""The ids of a long table: which there are, how often each comes, and the line of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._kernels.sorting import count_keys, look_up, merge_counts
from ..._labels.label_types import as_labels, label_type, show_label
from ..._labels.matching import concatenate

_SPREAD = 4  # a table over all integers in a range may have so many slots for each id
_MANY = 2**22  # ids, from which a tally saves memory by keeping such a table


def factorize(ids: pd.Series, what: str) -> tuple[np.ndarray, pd.Index]:
    """A code for each id, and the distinct ids as labels, in no stated order."""
    if _are_integers(ids) and (span := _dense_span(ids.to_numpy())):
        seen = count_keys(ids.to_numpy(), span) > 0
        codes, _ = look_up(ids.to_numpy(), span.start, np.cumsum(seen, dtype=np.int32) - 1)
        return codes, pd.Index(np.flatnonzero(seen) + span.start)
    try:
        codes, distinct = pd.factorize(ids)
    except (TypeError, NotImplementedError):  # Arrow's UUIDs; or lists, which are refused here
        codes, distinct = as_labels(ids, what).factorize()
    labels = as_labels(distinct, what)
    if labels.nlevels > 1:
        raise TypeError(
            f"{what} holds tuples, such as {show_label(labels[0])}. Give each part a column of "
            "its own and name them all, or join them into text."
        )
    if not labels.is_unique:  # as 1 and Decimal("1.0"), or a UUID and its text
        merged, labels = labels.factorize()
        codes = merged[codes]
    return codes, labels


@dataclass(frozen=True)
class Tally:
    """Distinct ids and the entries of each. Ids of type int64 are sorted."""

    keys: pd.Index | range
    slots: np.ndarray  # the counts; over a range each is 1 higher, and 0 stands for no id

    @property
    def ids(self) -> pd.Index:
        if isinstance(self.keys, range):
            return pd.Index(np.flatnonzero(self.slots) + self.keys.start, copy=False)
        return self.keys

    @property
    def counts(self) -> np.ndarray:
        if isinstance(self.keys, range):
            return np.subtract(self.slots[self.slots > 0], 1, dtype=np.int64)
        return self.slots

    @property
    def has_entries(self) -> bool:
        no_entry = 1 if isinstance(self.keys, range) else 0
        return bool(self.slots.max(initial=0) > no_entry)

    @classmethod
    def of(cls, ids: pd.Series, observed: np.ndarray, what: str) -> "Tally":
        """An id whose values are all missing is there, with no entry."""
        if _are_integers(ids) and observed.all():
            return cls.of_integers(ids.to_numpy())
        codes, labels = factorize(ids, what)
        counts = np.bincount(codes[observed], minlength=len(labels))
        order = labels.argsort() if labels.dtype == np.int64 else slice(None)
        return cls(labels[order], counts[order])

    @classmethod
    def of_integers(cls, integers: np.ndarray) -> "Tally":
        if not (span := _dense_span(integers)):
            return cls.of_lines(*np.unique(integers, return_counts=True))
        counts = count_keys(integers, span)
        seen = np.flatnonzero(counts > 0)
        return cls.of_lines(seen + span.start, counts[seen])

    @classmethod
    def of_lines(cls, lines: np.ndarray, counts: np.ndarray) -> "Tally":
        """From integers that are sorted and distinct."""
        return cls(pd.Index(lines.astype(np.int64, copy=False), copy=False), counts)

    def merge(self, other: "Tally", what: str) -> "Tally":
        if not len(self.keys) or not len(other.keys):
            return self if len(self.keys) else other
        if span := self._span_with(other):
            slots = np.zeros(len(span), np.uint32)
            for tally in (self, other):
                tally._add_to(slots, span.start)
            return Tally(span, slots)
        if self.ids.dtype == other.ids.dtype == np.int64:
            ids, counts = merge_counts(self.ids.values, self.counts, other.ids.values, other.counts)
            return Tally(pd.Index(ids, copy=False), counts)
        codes, ids = _end_to_end(self.ids, other.ids, what).factorize()
        counts = np.bincount(codes, np.concatenate([self.counts, other.counts]))
        return Tally(ids, counts.astype(np.int64))

    def _span_with(self, other: "Tally") -> range:
        """The range of both, if they are many integers and a table over it is the smaller form."""
        both, many = (self.keys, other.keys), len(self.keys) + len(other.keys)
        if many < _MANY or any(getattr(keys, "dtype", np.int64) != np.int64 for keys in both):
            return range(0)
        low, high = min(int(keys[0]) for keys in both), max(int(keys[-1]) for keys in both)
        return range(low, high + 1) if high - low < _SPREAD * many else range(0)

    def _add_to(self, slots: np.ndarray, first: int) -> None:
        if isinstance(self.keys, range):
            own = slots[self.keys.start - first : self.keys.stop - first]
            own -= (own > 0) & (self.slots > 0)
            own += self.slots
        else:
            places = self.keys.to_numpy() - first
            slots[places] = np.maximum(slots[places], 1) + self.slots


@dataclass(frozen=True)
class Lookup:
    """The line of each id. It keeps no state, so that threads can share it."""

    ids: pd.Index | range
    lines: np.ndarray  # int32; -1 for an integer within the range that is no id

    @classmethod
    def of(cls, ids: pd.Index, lines: np.ndarray) -> "Lookup":
        if ids.dtype == np.int64 and (span := _dense_span(ids.to_numpy())):
            table = np.full(len(span), -1, np.int32)
            table[ids.to_numpy() - span.start] = lines
            return cls(span, table)
        return cls(ids, lines)

    def find(self, ids: pd.Series, what: str) -> np.ndarray:
        if isinstance(self.ids, range):
            keys = ids.to_numpy() if _are_integers(ids) else ids.to_numpy(np.int64)
            lines, known = look_up(keys, self.ids.start, self.lines)
        else:
            codes, distinct = factorize(ids, what)
            # The known ids come first, so their codes are their places.
            places, _ = _end_to_end(self.ids, distinct, what).factorize()
            lines, known = look_up(places[len(self.ids) :], 0, self.lines)
            lines = lines[codes]
        if not known:
            raise ValueError(
                f"{what} has ids that it did not have a moment ago. The source is read twice, "
                "so it must not change: write it to files first, or persist it."
            )
        return lines


def _are_integers(ids: pd.Series) -> bool:
    return isinstance(ids.dtype, np.dtype) and ids.dtype.kind in "iu" and ids.dtype != np.uint64


def _dense_span(integers: np.ndarray) -> range:
    """The range of the integers if a table over it is small, and else an empty one."""
    low, high = (int(integers.min()), int(integers.max())) if len(integers) else (0, -1)
    return range(low, high + 1) if high - low < _SPREAD * len(integers) + 1024 else range(0)


def _end_to_end(first: pd.Index, second: pd.Index, what: str) -> pd.Index:
    if label_type(first) != label_type(second):
        found = (f"{label_type(ids)} ({show_label(ids[0])})" for ids in (first, second))
        raise ValueError(
            f"{what} mixes ids of different types: {' and '.join(found)}. Convert them to one type."
        )
    return first.append(second) if first.dtype == second.dtype else concatenate(first, second)
