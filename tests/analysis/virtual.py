"""Cohorts with half their people on each side, and what their reports hold."""

import json

import pandas as pd

from analysis import analyze

SIDES = ("right", "left")
SPARSE = {"eeg_rate": 160, "emg_rate": 1000, "cap": "10-20"}


def people(count):
    """Each one's ID, side and seed."""
    return [(f"{SIDES[n % 2]}{n}", SIDES[n % 2], n + 1) for n in range(count)]


def of_side(tables, side):
    return {name: one[one["participant"].str.startswith(side)] for name, one in tables.items()}


def reported(path, study, out):
    """The study's part of results.json, with the alerts. Every column must be explained."""
    analyze(path, out)
    entries = pd.read_csv(out / "tables" / "dictionary.tsv", sep="\t")
    assert not entries["column"][entries["description"].str.startswith("Added by")].tolist()
    results = json.loads((out / "results.json").read_text("utf-8"))
    return results["studies"][study] | {"alerts": results["alerts"]}
