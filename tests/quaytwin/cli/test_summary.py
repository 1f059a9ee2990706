from adapters.runs.figures import CraneWork, Figures
from adapters.runs.run_files import Run
from quaytwin.cli.output import print_summary


def summary(capsys, **figures):
    figures = Figures(empty_km=1.25, loaded_km=2000, **figures)
    run = Run(makespan_s=0, nodes=[], links=[], tasks=[], routes={}, figures=figures)
    print_summary(run, executed=False)
    return {line[:22].strip(): line[22:] for line in capsys.readouterr().out.splitlines()}


def test_the_summary_shows_the_figures_of_a_real_terminal(capsys):
    cranes = {
        crane: CraneWork(moves=1, moves_per_hour=30, lost_share=share)
        for crane, share in (("QC1", 0.01), ("QC2", 0.05), ("QC3", None))
    }
    rows = summary(
        capsys,
        quay_cranes=cranes,
        kwh_per_move=12,
        co2_kg_per_move=4.2,
        lowest_charge=0.31,
        truck_wait_mean_s=45,
        truck_wait_worst_s=1200,
    )
    assert rows["Quay cranes waiting"] == "3.0% of their time, at most 5.0% (QC2)"
    assert (rows["Per move"], rows["Lowest charge"]) == ("12.0 kWh, 4.2 kg CO2", "31%")
    assert rows["Trucks waiting"] == "45 s on average, at most 1,200 s"


def test_the_summary_leaves_out_what_is_not_known(capsys):
    assert list(summary(capsys)) == ["Tasks", "Vehicles", "Driven"]
