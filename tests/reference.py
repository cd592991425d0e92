"""Access to values from other software, kept outside the project because of their licences."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

FOLDER = os.environ.get("CT_REFERENCE_DIR")


def cases(topic, keep=lambda case: True):
    """Parameters for the cases of one file, or a single skipped one without the folder."""
    if not FOLDER:
        return [pytest.param(None, marks=pytest.mark.skip(reason="CT_REFERENCE_DIR is not set"))]
    listed = json.loads((Path(FOLDER) / f"{topic}.json").read_text())["cases"]
    return [pytest.param(case, id=case["id"]) for case in listed if keep(case)]


def read_data(path):
    if not FOLDER:
        pytest.skip("CT_REFERENCE_DIR is not set")
    return pd.read_csv(Path(FOLDER) / path)
