import gc

from quaytwin.collector import OBJECTS_IN_A_SHORT_COLLECTION, collect_briefly_from_now_on


def test_in_the_controller_no_collection_searches_many_objects_however_many_are_kept():
    before, searched = gc.get_threshold(), []

    def note(phase, info):
        if phase == "start":
            searched.append(sum(len(gc.get_objects(n)) for n in range(info["generation"] + 1)))

    try:
        collect_briefly_from_now_on(1000)
        gc.callbacks.append(note)
        kept = [[] for _ in range(300_000)]
        gc.callbacks.remove(note)
    finally:
        gc.unfreeze()
        gc.set_threshold(*before)
    assert sum(searched) > len(kept) and max(searched) < 3 * OBJECTS_IN_A_SHORT_COLLECTION
