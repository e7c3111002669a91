"""Each stated limit refuses before the work that it guards against."""

import pytest
from support import check_text, write_plant

import mesdsl
from mesdsl import limits

HOUR = "horizon { length = 1 h, step = 1 h }\n"
LONG = "horizon { length = 100000 h, step = 1 h }\n"
GRID = "bus power: Electricity\ngrid: Source { output -> power }\ndump: Sink { input <- power }\n"
PARTS = "".join(f"part P{n} {{ include P{n + 1} }}\n" for n in range(limits.NESTING + 1))
DOUBLING = "".join(f"let x{n + 1} = x{n} + x{n}\n" for n in range(60))
CHAIN = "".join(f"let x{n} = x{n + 1}\n" for n in range(1000))
REFUSED = {
    "2,000,000 bytes": HOUR + "#" * limits.FILE_BYTES,
    "100 levels": HOUR + "let x = " + "[" * 5000 + "1" + "]" * 5000,
    "100 includes": f"{HOUR}{PARTS}part P101 {{}}\ncomponent Own {{ include P0 }}\nit: Own",
    "1,000 units": HOUR + "many[1001]: Source { output -> power }",
    "limit of 200,000": "horizon { length = 200001 s, step = 1 s }",
    "50 years": "horizon { length = 20000 d, step = 100 d }",
    "steps times scenarios": LONG + "uncertain x = [" + "elapsed, " * 21 + "]",
    "20,000,000 values": LONG + "let x = [" + "elapsed, " * 201 + "]",
    "200,000,000 terms": f"{HOUR}component Own {{ var x0: ratio\n{DOUBLING}x60 == 1 }}\nit: Own",
    "too large to stand": HOUR + "more: Source { output -> power, max = 1e15 kW }",
    "200,000 steps": HOUR + "component Own { var x: ratio = 0, x == prev(x, 1e30) }\nit: Own",
    "too long a chain": HOUR + CHAIN + "let x1000 = 1",
}


@pytest.mark.parametrize("says", REFUSED)
def test_a_plant_past_a_limit_is_refused(says):
    [error] = check_text(GRID + REFUSED[says])
    assert says in error.message


def test_the_number_of_files_is_limited(tmp_path):
    for number in range(limits.FILES):
        write_plant(tmp_path, f'use "{number + 1}.mes"', f"{number}.mes")
    [error] = mesdsl.check(write_plant(tmp_path, f'{HOUR}{GRID}use "0.mes"'))
    assert "200 files" in error.message


def test_a_file_that_is_no_plant_gets_few_errors():
    assert len(check_text("2024-01-01,5\n" * 10_000)) <= 21
