import heapq
from itertools import count

from hypothesis import given, settings
from hypothesis import strategies as st

from controller.runtime.authority import (
    BEAT_S,
    FIRST_LISTEN_S,
    LEASE_S,
    PATIENCE_S,
    SHARED_LEASE_S,
    Authority,
)


def listening(name="a"):
    authority = Authority(name, started_unix_s=0)
    authority.connected(0, FIRST_LISTEN_S)
    return authority


def holds_after_a_beat(authority, at_s):
    authority.came_back(authority.beat(at_s))
    return authority.holds(at_s)


def test_command_needs_a_claim_that_was_sent_after_the_listening_and_came_back():
    authority = listening()
    authority.came_back(authority.beat(FIRST_LISTEN_S - 0.1))
    authority.beat(FIRST_LISTEN_S)
    assert not authority.holds(FIRST_LISTEN_S + 1)
    assert holds_after_a_beat(authority, FIRST_LISTEN_S + 1)


def test_a_controller_that_was_frozen_commands_nothing_until_it_has_heard_the_news():
    authority = listening()
    assert holds_after_a_beat(authority, 2)
    authority.came_back(authority.beat(2.25))
    assert not authority.holds(2.25 + LEASE_S)
    assert holds_after_a_beat(authority, 60)


def test_a_silent_controller_that_the_status_names_is_given_longer_than_its_lease():
    authority = listening()
    authority.saw_status("b", in_command=True)
    assert not holds_after_a_beat(authority, LEASE_S + 1)
    assert holds_after_a_beat(authority, PATIENCE_S)


def test_the_will_of_a_killed_controller_ends_the_wait():
    authority = listening()
    authority.saw_status("b", in_command=True)
    authority.saw_status("b", in_command=False)
    assert holds_after_a_beat(authority, FIRST_LISTEN_S)


def test_after_a_partition_the_one_that_took_command_last_stays():
    old, new = listening("z"), listening("a")
    old.take_command(10)
    new.take_command(20)
    assert old.yields_to(new.claim) and not new.yields_to(old.claim)


def peer(name, database="one"):
    authority = listening(name)
    authority.share_journal()
    authority.claim = authority.claim._replace(database=database)
    return authority


def test_among_peers_only_a_later_term_counts_whatever_their_clocks_say():
    old, new, standby = peer("a"), peer("b"), peer("c")
    old.take_command(900, term=1)
    new.take_command(10, term=2)
    assert old.yields_to(new.claim) and not new.yields_to(old.claim)
    assert not standby.yields_to(new.claim) and not new.yields_to(standby.claim)
    assert peer("d", database="a restored copy").yields_to(new.claim)
    assert listening("on SQLite").yields_to(new.claim)


def test_a_frozen_peer_falls_silent_before_the_database_can_replace_it():
    from controller.journal.lease import LASTS_S
    from quaytwin.service.membership import ASK_EVERY_S

    authority = peer("a")
    assert holds_after_a_beat(authority, 2) and not authority.holds(2 + SHARED_LEASE_S)
    assert SHARED_LEASE_S + ASK_EVERY_S < LASTS_S


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(
        st.tuples(st.floats(0, 4), st.floats(0.001, 0.5), st.floats(-100, 100)),
        min_size=2,
        max_size=4,
    )
)
def test_whenever_controllers_start_one_commands_and_never_two(starts):
    """Each has its own starting time, its own distance from the broker and its own wrong clock."""
    timeline, order = [], count()
    alive, commanded = {}, set()

    def at(time_s, action, *arguments):
        heapq.heappush(timeline, (time_s, next(order), action, arguments))

    def start(now_s, name):
        alive[name] = Authority(str(name), now_s + starts[name][2])
        alive[name].connected(now_s, FIRST_LISTEN_S)
        beat(now_s, name)

    def beat(now_s, name):
        if authority := alive.get(name):
            at(now_s + starts[name][1], relay, name, authority.claim, authority.beat(now_s))
            at(now_s + BEAT_S, beat, name)

    def relay(now_s, sender, claim, number):
        for name in alive:
            at(now_s + starts[name][1], hear, name, sender, claim, number)

    def hear(now_s, name, sender, claim, number):
        if not (authority := alive.get(name)):
            return
        if name == sender:
            authority.came_back(number)
            if authority.holds(now_s):
                authority.take_command(now_s + starts[name][2])
                commanded.add(name)
        elif authority.yields_to(claim):
            del alive[name]

    for name, (start_s, *_) in enumerate(starts):
        at(start_s, start, name)
    while timeline and timeline[0][0] < 10:
        now_s, _, action, arguments = heapq.heappop(timeline)
        action(now_s, *arguments)
    assert len(commanded) == 1
    assert set(alive) == commanded
