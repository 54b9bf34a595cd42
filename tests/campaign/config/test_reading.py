from pathlib import Path

import pytest
import yaml

from gradpce.campaign.config.reading import plain_configfile, read_configfile
from gradpce.errors import InputError

TEXT = """\
name: beam  # at 20 °C
surrogates:
  tip:
    fails: ['tip > 3', 'stress > 250']
    model: {function: 'my model.py:f', output: Young’s modulus}
    max_budget: 40
"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("  ", "\u00a0\u00a0").replace(": ", ":\u00a0").encode(),
        TEXT.replace("40", "40\u202f").replace("  tip", "\u2003 tip").encode(),
        TEXT.replace("max_", "\u200bmax_").encode(),
        TEXT.replace("['", "[“").replace("', '", "”, ‘").replace("']", "’]").encode(),
        TEXT.replace("  ", "\t").replace(": 40", ":\t40").encode(),
        f"```yaml\n{TEXT}```\n".encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("cp1252"),
    ],
    ids=["no-break", "thin", "zero-width", "quotes", "tabs", "fence", "mac", "utf-16", "cp1252"],
)
def test_a_config_reads_alike_however_it_was_pasted_or_saved(tmp_path, content):
    (path := tmp_path / "config.yaml").write_bytes(content)
    assert read_configfile(path) == yaml.safe_load(TEXT)
    for_snakemake = plain_configfile(path, tmp_path).read_text(encoding="utf-8")
    assert yaml.safe_load(for_snakemake) == yaml.safe_load(TEXT)


def test_what_is_within_a_value_stays(tmp_path):
    text = "output: heat\u00a0flux\npattern: 'a\tb'\ntitle: the “best” beam\n"
    (path := tmp_path / "config.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert read_configfile(path) == yaml.safe_load(text)
    assert plain_configfile(path, tmp_path) == path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name: a\nsurrogates:\n  y: [1, 2\nseed: 3\n", "lines 3 to 4: not valid YAML"),
        ("surrogates:\n  y:\n\tnu: 2\n", "line 3: tabs and spaces are mixed"),
    ],
)
def test_bad_yaml_is_refused_with_its_line(tmp_path, text, words):
    Path(tmp_path, "c.yaml").write_text(text)
    with pytest.raises(InputError, match=f"c.yaml, {words}"):
        read_configfile(tmp_path / "c.yaml")
