"""A store of bounded size that forgets what was used longest ago."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import Generic, TypeVar

Key = TypeVar("Key")
Item = TypeVar("Item")


class Cache(Generic[Key, Item]):
    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._items: OrderedDict[Key, tuple[Item, int]] = OrderedDict()

    def __iter__(self) -> Iterator[Item]:
        return iter([item for item, _ in self._items.values()])

    def __len__(self) -> int:
        return len(self._items)

    def get(self, key: Key) -> Item | None:
        if key not in self._items:
            return None
        self._items.move_to_end(key)
        return self._items[key][0]

    def put(self, key: Key, item: Item, size: int) -> None:
        """The newest item stays, however large it is."""
        if key in self._items:
            self._room += self._items.pop(key)[1]
        self._items[key] = item, size
        self._room -= size
        while self._room < 0 and len(self._items) > 1:
            self._room += self._items.popitem(last=False)[1][1]
