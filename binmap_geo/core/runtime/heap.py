"""A priority queue in an array, which kernels can keep between calls. The least row is first."""

from binmap_geo.core.runtime.jit import Array, inlined


@inlined
def _before(heap: Array, a: int, b: int) -> bool:
    for k in range(heap.shape[1]):
        if heap[a, k] != heap[b, k]:
            return heap[a, k] < heap[b, k]
    return False


@inlined
def _swap(heap: Array, a: int, b: int) -> None:
    for k in range(heap.shape[1]):
        heap[a, k], heap[b, k] = heap[b, k], heap[a, k]


@inlined
def push(heap: Array, size: int, item: tuple[float, ...]) -> int:
    """Returns the new size. The caller sees that there is room."""
    at = size
    for k in range(len(item)):
        heap[at, k] = item[k]
    while at and _before(heap, at, (at - 1) >> 1):
        _swap(heap, at, (at - 1) >> 1)
        at = (at - 1) >> 1
    return size + 1


@inlined
def pop(heap: Array, size: int) -> int:
    """Drops the first row, and returns the new size."""
    size, at = size - 1, 0
    _swap(heap, 0, size)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and _before(heap, child + 1, child)
        if not _before(heap, child, at):
            break
        _swap(heap, at, child)
        at = child
    return size
