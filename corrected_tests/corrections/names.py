"""The values of ``correction=`` and their aliases."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._options import fold
from ..exceptions import NotAvailableError, OptionError

TABLE_KINDS = ("plain", "edgeworth", "cornish-fisher")
_FAMILIES = {"normal": "n", "t": "t", "chi2": "x2", "f": "f"}
_SUFFIXES = {"plain": "", "edgeworth": "e", "cornish-fisher": "cf"}


@dataclass(frozen=True)
class Correction:
    """A parsed ``correction=``.

    ``kind`` is one of `TABLE_KINDS` or a further method such as ``"auto"``. ``asymptotic``
    selects the normal and chi-squared references in place of t and F.
    """

    kind: str
    asymptotic: bool = False
    monotone: bool = True
    #: A model's own settings for this call, as (name, value) pairs.
    options: tuple[tuple[str, Any], ...] = ()

    def name(self, *, joint: bool) -> str:
        """Spell the correction for an F test if `joint`, and otherwise for a t test."""
        if self.kind not in TABLE_KINDS:
            return self.kind
        family = (("t", "normal"), ("f", "chi2"))[joint][self.asymptotic]
        return family if self.kind == "plain" else f"{family}-{self.kind}"

    def option[Value](self, name: str, default: Value) -> Value:
        """Return one of `options`."""
        return dict(self.options).get(name, default)

    def as_kind(self, kind: str) -> Correction:
        """Return another kind of correction with the same reference family."""
        return replace(self, kind=kind)


def require_built(correction: Correction, built: Container[str]) -> None:
    """Refuse a correction that a model names but cannot compute, so that no other stands in."""
    if correction.kind not in built:
        raise NotAvailableError(
            f"correction={correction.kind!r} is not built for this model. Use correction='auto'."
        )


def table_names(*, joint: bool) -> list[str]:
    """List the six plain, Edgeworth and Cornish-Fisher tests for t or for F."""
    return [
        Correction(kind, asymptotic).name(joint=joint)
        for kind in TABLE_KINDS
        for asymptotic in (True, False)
    ]


def _spellings() -> dict[str, Correction]:
    table = {"none": Correction("plain")}
    table.update({kind: Correction(kind) for kind in TABLE_KINDS[1:]})
    for family, letter in _FAMILIES.items():
        for kind, suffix in _SUFFIXES.items():
            correction = Correction(kind, asymptotic=family in ("normal", "chi2"))
            table[family if kind == "plain" else f"{family}-{kind}"] = correction
            table[letter + suffix] = correction
    return table


_SPELLINGS = _spellings()


def is_table_name(value: object) -> bool:
    """Say whether ``correction=`` spells one of the twelve tests."""
    return fold(value) in _SPELLINGS


def parse_correction(value: object, further: Sequence[str], *, monotone: bool = True) -> Correction:
    """Read ``correction=``. `further` lists a model's methods beyond the twelve tests."""
    key = fold(value) if isinstance(value, str) else None
    if key in further:
        return Correction(fold(value), monotone=bool(monotone))
    if key in _SPELLINGS:
        return replace(_SPELLINGS[fold(value)], monotone=bool(monotone))
    valid = [
        *further,
        "none",
        *TABLE_KINDS[1:],
        *table_names(joint=False),
        *table_names(joint=True),
    ]
    raise OptionError(
        f"correction={value!r} is not valid for this model. "
        f"Use one of {', '.join(map(repr, valid))}."
    )
