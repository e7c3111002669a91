"""The store: its owner, its format, its retention, a full disk, and asking it afterwards."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from served import HOUSE, at, iso, rows

from mesdsl import InputError, MesError
from mesdsl.service.store import FILE_NAME, FOREVER, Store, StoreError
from mesdsl.service.tables import Upload

EMPTY = {"store.level": 0}


def test_one_service_to_a_store(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(InputError, match="another service"):
        Store(tmp_path)
    Store(tmp_path).close()


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 2", "has format 2"),
        ("PRAGMA application_id = 7", "not a store"),
        (None, "not a database"),
    ],
)
def test_a_foreign_file_is_left_alone(tmp_path, statement, cause):
    Store(tmp_path).close()
    if statement:
        with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
            database.execute(statement)
    else:
        (tmp_path / FILE_NAME).write_text("my notes " * 100)
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(MesError, match=cause):
        Store(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_released_store_goes_on(serve, tmp_path):
    """It has planned 00:00, and holds later prices, an override, a reading and an acknowledged alarm."""
    (tmp_path / "store").mkdir()
    shutil.copy(Path(__file__).parent / "released" / FILE_NAME, tmp_path / "store")
    service = serve(files={})
    assert json.loads(service.journal.latest.result)["objective"] == pytest.approx(0.7)
    assert [(each.subject, bool(each.acknowledged)) for each in service.alarms] == [("store.level", True)]
    assert [each.value for each in service.store.readings(at(0), at(9))] == ["1 kWh"]
    # The expected 5 kWh carry the last two hours. The override makes it buy the first: 2 kWh x 0.3.
    assert service.plan(at(1)).step.objective == pytest.approx(0.6)


def test_what_is_old_is_deleted_but_the_state_stays(serve):
    retention = '[retention]\nplans = "2 h"\nlog = "4 h"\ntables = "1 h"'
    service = serve(config=retention, files={"spot.csv": rows(-100, *[0.1] * 109)})
    for hour in range(7):
        service.take_readings(EMPTY, at(hour))
        service.plan(at(hour), {}, [Upload("spot.csv", rows(8, hour).encode())])
    assert [each.time for each in service.store.steps(0, FOREVER, 99)] == [at(hour) for hour in range(2, 7)]
    assert [bool(service.store.entry(number).result) for number in (4, 5)] == [False, True]
    assert len(service.store.readings(0, FOREVER)) == 3
    # Rows stay for two horizons, two days and the time of the plans. So do the versions that those saw.
    assert service.plant.tables.rows(service.plant.tables.columns[0], 0).ends[0] == at(6 - 6 - 48 - 2)
    assert service.store._one("SELECT count(*) FROM rows WHERE removed IS NOT NULL") == 2
    assert service.plan(at(1000)).step.source == "safe"
    assert service.journal.last(planned=True).step.time == service.store.entry(7).step.time == at(6)
    assert service.plan(at(7), EMPTY).step.source == "plan"


def test_steps_go_on_while_the_disk_is_full_and_are_saved_afterwards(serve):
    resource = pytest.importorskip("resource")
    service = serve(files={"spot.csv": rows(0, 0.1, 0.3, 0.3, 0.3)})
    service.plan(at(0), EMPTY)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with pytest.raises(StoreError):
            service.add_override(at(1), at(9), name="store", out=True)
        with pytest.raises(StoreError):
            service.take_readings({"store.level": "7.5 kWh"}, at(1))
        entry = service.plan(at(1))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (entry.step.objective, service.journal.is_saved(entry)) == (pytest.approx(0), False)
    assert [each.cause for each in service.alarms] == ["store"]
    assert service.plan(at(2)).step.objective == pytest.approx(0)  # 5 kWh are left for the two hours
    assert [each.id for each in service.store.steps(0, FOREVER, 9)] == [1, 2, 3]
    assert "store" not in [each.cause for each in service.alarms] and not service.overrides()


def test_solve_makes_a_step_again_as_the_service_saw_it(serve, mesc_here, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    service = serve(files={})
    service.plan(at(0), EMPTY, [Upload("spot.csv", rows(0, 0.1, 0.3, 0.3, 0.3).encode())])
    service.add_override(at(1), at(2), name="store.discharge", value=0)
    assert service.plan(at(1), {"store.level": "2.5 kWh"}).step.objective == pytest.approx(1.2)
    service.plan(at(2), EMPTY, [Upload("spot.csv", rows(1, 1, 1, 1).encode())])

    def objective(*options):
        return json.loads(mesc_here("solve", "--store", "store", "--json", *options).stdout)["objective"]

    assert objective("--at", iso(1, 30)) == pytest.approx(1.2)
    assert objective("--at", iso(1), "--measured", "store.level=10kWh") == pytest.approx(0.6)
    assert objective() == pytest.approx(4)
    simulated = mesc_here("simulate", "--store", "store", "--json", "--controller", "perfect")
    assert json.loads(simulated.stdout)["controllers"]["perfect"]["cost"] == pytest.approx(0.7)
    service.settings.plant.write_text(HOUSE.replace("2 kW", "3 kW"))
    assert "files differ" in mesc_here("solve", "--store", "store").stderr
    assert "no store here" in mesc_here("solve", "--store", "elsewhere").stderr
