import pytest

SMALL = {"grid.n": 96, "time.end": 0.3, "batch.cells": 5}


def alone(kari, deck, settings, state):
    """The cell of one row of cell_states.csv, as a run without a batch."""
    own = dict(settings)
    for column, value in state.items():
        if column == "cell":
            continue
        name, bell, key = column.split(".")
        prefix = (
            f"heat.gaussians.{bell}" if deck == "heat" else f"species.{name}.maxwellians.{bell}"
        )
        if key[-2] == "_":
            own.setdefault(f"{prefix}.{key[:-2]}", []).append(float(value))
        else:
            own[f"{prefix}.{key}"] = float(value)
    return kari(deck, own)


@pytest.mark.parametrize("deck", ["heat", "relaxation"])
@pytest.mark.parametrize("control", [{}, {"time.tolerance": 1e-3}])
def test_a_cell_in_a_batch_is_that_cell_alone(kari, deck, control):
    settings = {"grid.n": 96, "time.end": 0.3, "time.dt": 0.1} | control
    batch = kari(deck, settings | {"batch": {"cells": 4, "spread": 0.3, "chunk": 3}})
    states = batch.table("cell_states.csv")
    assert len({row["mass"] for row in batch.table("cell_results.csv")}) >= 4
    for cell, state in enumerate(states):
        assert batch.distance(alone(kari, deck, settings, state), cell) < 1e-12


def test_the_written_states_are_a_table_that_gives_the_same_run(kari):
    spread = kari("cells", SMALL)
    assert (
        kari("cells", SMALL | {"batch.table": str(spread.folder / "cell_states.csv")}).contents()
        == spread.contents()
    )


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize(("ranks", "cells"), [(1, 5), (2, 5), (3, 5), (3, 2), (2, 1)])
def test_results_do_not_depend_on_the_ranks(kari, ranks, cells):
    settings = SMALL | {"batch.cells": cells, "output.times": [0.1]}
    spread = kari("cells", settings, "--threads=1", ranks=ranks)
    assert spread.contents() == kari("cells", settings, "--threads=1").contents()
    assert spread.stdout.count(f"{ranks} rank(s) x 1 thread(s)") == 1


@pytest.mark.usefixtures("mpi")
def test_an_error_on_one_rank_ends_all_with_one_message(kari):
    table = kari.write("cells.csv", "ion.0.drift_1,ion.1.drift_1\n1,-1\n500,500\n")
    message = kari.refuses("cells", SMALL | {"batch.table": str(table)}, ranks=2)
    assert message.count("kari: error") == 1
    assert "cell 1" in message

    table = kari.write(
        "cells.csv", "electron.0.drift_1,ion.0.density,ion.1.density\n0,0.5,0.5\n300,1e-4,1e-4\n"
    )
    message = kari.refuses(
        "cells",
        SMALL | {"batch.table": str(table), "time.end": 100, "time.scheme": "be"},
        ranks=2,
        status=1,
    )
    assert message.count("kari: error") == 1
    assert "cell 1" in message


@pytest.mark.usefixtures("mpi")
def test_ranks_that_share_a_core_are_warned(kari):
    command = kari.command("cells", SMALL, out=kari.folder())
    assert (
        "share cores"
        in kari.call(
            ["mpirun", "-n", "2", "--bind-to", "none", "taskset", "-c", "0", *command]
        ).stderr
    )
