"""docs/operations.md against the code."""

import re
from pathlib import Path

from stream_sndp._service.metrics import Metrics
from stream_sndp._service.settings import WorkerSettings

PAGE = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()


def test_the_page_names_every_setting_and_no_other():
    assert set(re.findall(r"SNDP_\w+", PAGE)) == {
        f"SNDP_{name.upper()}" for name in WorkerSettings.model_fields
    }


def test_the_page_names_every_metric_and_no_other():
    families = [family for family in Metrics(lambda: 0).registry.collect() if family.name.startswith("sndp_")]
    names = {family.name + "_total" * (family.type == "counter") for family in families}
    assert set(re.findall(r"sndp_\w+", PAGE)) == names
