import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from campaigns import MANUFACTURED, campaign, run, table

from gradpce.campaign.results.tables import read_table
from gradpce.campaign.store import parquet
from gradpce.campaign.store.rows import adding_rows, read_rows
from gradpce.errors import FormatError, InputError

pytestmark = pytest.mark.usefixtures("workdir")

PATH = Path("results/test/store/samples/model/0000.parquet")
SCHEMA = pa.schema({"n": pa.int64()})


def test_rows_are_on_disk_as_they_are_added():
    with adding_rows(PATH, SCHEMA, {}, save_every=0) as (_, add):
        add({"n": 1})
        assert read_rows(PATH) == [{"n": 1}]


def test_an_interruption_saves_the_rows_in_hand():
    def interrupted():
        with adding_rows(PATH, SCHEMA, {}, save_every=3600) as (_, add):
            add({"n": 1})
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert read_rows(PATH) == [{"n": 1}]


def test_writers_of_one_file_take_turns():
    def count_up():
        for _ in range(5):
            with adding_rows(PATH, SCHEMA, {}, save_every=0) as (rows, add):
                add({"n": len(rows)})

    threads = [threading.Thread(target=count_up) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [row["n"] for row in read_rows(PATH)] == list(range(20))


def test_a_campaign_does_not_start_on_a_full_disk(monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="is full. Free some space"):
        run(campaign(MANUFACTURED))


def test_a_full_disk_says_what_to_do_and_keeps_the_file():
    with adding_rows(PATH, SCHEMA, {}, save_every=0) as (_, add):
        add({"n": 1})
    # With this limit on a file's size, the kernel refuses writes as it does when a quota is full.
    script = f"""
import resource, pathlib, pyarrow as pa
from gradpce.campaign.steps.running import logged
from gradpce.campaign.store.rows import adding_rows
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
with logged("log"):
    with adding_rows(pathlib.Path("{PATH}"), pa.schema({{"n": pa.int64()}}), {{}}, 0) as (_, add):
        add({{"n": 2}})
"""
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert done.returncode != 0
    assert "Free some space, and run the same command again" in done.stderr
    assert read_rows(PATH) == [{"n": 1}]
    assert not list(PATH.parent.glob("*.tmp"))


@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_following_the_message_about_a_truncated_file_mends_the_campaign(kept):
    config = campaign(MANUFACTURED)
    run(config)
    before = table("recoveries")
    (path,) = Path("results").rglob("0001.parquet")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(FormatError, match=f"{path} is truncated.*folder results/test/jobs"):
        run(config)
    path.unlink()
    with pytest.raises(InputError, match=f"{path} lacks rows.*folder results/test/jobs"):
        run(config)
    shutil.rmtree("results/test/jobs")
    assert run(config).recoveries == 4
    pd.testing.assert_frame_equal(table("recoveries"), before)


def test_a_changed_byte_is_noticed():
    parquet.write_parquet(PATH, pa.table({"n": [n * 7919**3 for n in range(500)]}), {})
    content = bytearray(PATH.read_bytes())
    content[200] ^= 1
    PATH.write_bytes(content)
    with pytest.raises(FormatError, match="damaged"):
        read_rows(PATH)


def test_a_newer_format_is_left_alone():
    run(campaign(MANUFACTURED))
    for path in Path("results").rglob("*.parquet"):
        parquet.write_parquet(path, parquet.read_parquet(path, "")[0], {"format": 99})
    stored = {path: path.read_bytes() for path in Path("results").rglob("*.parquet")}
    with pytest.raises(FormatError, match="newer gradpce.*Upgrade"):
        run(campaign(MANUFACTURED, budgets=[8]))
    with pytest.raises(FormatError, match="newer gradpce"):
        read_table("results/test/summary.parquet")
    assert {path: path.read_bytes() for path in stored} == stored


@pytest.mark.parametrize(("content", "words"), [("{", "Delete it"), ('{"format": 9}', "newer")])
def test_a_bad_receipt_gets_a_message(content, words):
    run(campaign(MANUFACTURED))
    (receipt,) = Path("results").glob("*/jobs/*/*.json")
    receipt.write_text(content)
    with pytest.raises(FormatError, match=words):
        run(campaign(MANUFACTURED))
