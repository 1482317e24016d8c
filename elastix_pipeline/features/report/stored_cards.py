"""The last report's cards, kept in the store so that `--only` can show other pairs without their images."""

from collections.abc import Iterable
from dataclasses import replace

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.records import PairResult, Result
from elastix_pipeline.core.store import Store

from .cards import Card

_PASSED_OVER = "Not drawn: the last run was for other pairs (--only). 'draw' and 'review' show this one."


def save_cards(store: Store, cards: Iterable[Card], code: str) -> None:
    """Store the cards that have pictures. `code` is a hash of what drew them."""
    stored = {}
    for card in cards:
        if card.planes:
            stored[_name(card.result, code)] = to_json(vars(card) | {"result": None})
    store.put("cards", stored)


def stored_cards(store: Store, results: Iterable[Result], code: str) -> dict[str, Card]:
    """Return each result's card by id. One that the last report did not draw has a note for its pictures."""
    stored = store.get("cards") or {}
    cards = {}
    for result in results:
        card = from_json(Card, stored.get(_name(result, code))) or Card(result, note=_PASSED_OVER)
        colours = {int(label): colour for label, colour in card.colours.items()}  # JSON's keys are text
        cards[result.id] = replace(card, result=result, colours=colours)
    return cards


def _name(result: Result, code: str) -> str:
    key = result.key if isinstance(result, PairResult) else result.fingerprint
    return f"{code} {key} {result.id}"
