"""Figures from the tables of Xu et al. (2022), doi:10.3390/jmse10091187."""

from typing import NamedTuple

from twin.work.tasks import Task

TABLE_2 = tuple(
    Task(task=str(number), quay_crane=crane, block=block, bay=bay)
    for number, (crane, block, bay) in enumerate(
        [
            ("QC1", "B1", 11),
            ("QC2", "B2", 11),
            ("QC1", "B1", 8),
            ("QC2", "B2", 5),
            ("QC3", "B1", 8),
            ("QC2", "B1", 11),
            ("QC1", "B2", 8),
            ("QC1", "B2", 5),
            ("QC3", "B1", 5),
        ],
        start=1,
    )
)
"""The paper names handover nodes. Each bay here is one that its node serves."""
TABLE_2_VEHICLES = 3
TABLE_2_SEQUENCE = (3, 4, 9, 6, 5, 2, 8, 1, 7)
"""With the vehicles taking turns, this is the paper's allocation."""
TABLE_2_MAKESPAN_S = 480


class Reported(NamedTuple):
    """A row of Table 5: mean makespans, and GSOA's mean CPU time."""

    tasks: int
    vehicles: int
    gsoa_s: int
    aga_s: int
    bga_s: int
    gsoa_cpu_s: int


TABLE_5 = (
    Reported(40, 10, 363, 447, 486, 11),
    Reported(80, 10, 725, 950, 986, 45),
    Reported(120, 10, 1080, 1326, 1354, 53),
    Reported(120, 20, 630, 722, 769, 31),
    Reported(200, 20, 1034, 1155, 1203, 54),
    Reported(200, 50, 535, 823, 862, 67),
    Reported(400, 20, 1813, 2336, 2246, 329),
    Reported(400, 40, 962, 1356, 1356, 148),
    Reported(640, 20, 2930, 3561, 3653, 301),
    Reported(640, 40, 1501, 1855, 1795, 271),
    Reported(800, 40, 1873, 2634, 2862, 292),
    Reported(1200, 30, 3671, 4423, 4536, 327),
    Reported(1200, 40, 2779, 3658, 3782, 346),
    Reported(2000, 40, 4558, 6179, 6324, 696),
    Reported(2000, 50, 3709, 5476, 5859, 693),
)
