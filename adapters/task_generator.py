"""Made-up work, for demonstrations and benchmarks."""

from random import Random

from twin.errors import InputError
from twin.tasks import Task
from twin.terminal import Terminal


def generate_tasks(terminal: Terminal, count: int, seed: int = 0) -> list[Task]:
    """Tasks T1 to T`count`. Quay cranes and blocks get equal shares, paired at random."""
    if count < 0:
        raise InputError(f"Cannot make {count} tasks.")
    random = Random(seed)
    cranes, blocks = list(terminal.quay_cranes), list(terminal.blocks.values())
    shares = [blocks[number % len(blocks)] for number in range(count)]
    return [
        Task(
            task=f"T{number + 1}",
            quay_crane=cranes[number % len(cranes)],
            block=block.id,
            bay=1 + random.randrange(block.bays),
        )
        for number, block in enumerate(random.sample(shares, count))
    ]
