from benchmarks.takeovers import one_run


def test_takeovers_at_random_steps_break_no_rule():
    figures = one_run(seed=0, takeovers=40)
    assert all(figures[kind] for kind in ("kill", "freeze", "cut_off", "refused", "tasks"))
