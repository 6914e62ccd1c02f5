"""Write the files of a new format version. From tests/: python -m storage.make_files

The files of a released version are never written again: they stand for those that users have.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from sparseglm import load
from sparseglm.storage.versions import VERSION
from storage.cases import CASES, FRAME, case, new_data


def answers(fit, name, new):
    """Return the numbers that a file must give for ever."""
    new = new_data(name, new)
    path = getattr(fit, "fit", fit)
    found = {
        "predict": fit.predict(new),
        "link": path.predict(new, path.lambdas[-1], "link"),
        "standardized": fit.coef_table()["standardized"].fillna(0),
        "bic": fit.select("bic"),
    }
    if path is not fit:
        found["cvm"] = fit.cv_table()["cvm"]
    if name not in ("matrix", "frame") and "cox" not in name:
        found["deviance"] = fit.assess(new)["deviance"]
    return {key: np.asarray(value).tolist() for key, value in found.items()}


if __name__ == "__main__":
    folder = Path(__file__).parent / f"version_{VERSION}"
    folder.mkdir()
    FRAME[:3].to_csv(folder / "new.csv", index=False)
    new, lines = pd.read_csv(folder / "new.csv", parse_dates=["day"]), []
    for name in CASES:
        fit = case(name)
        fit.save(folder / f"{name}.sglm")
        expected = answers(fit, name, new)
        if "cox" in name:
            times = load(folder / f"{name}.sglm").survival_curves(new, fit.lambdas[-1]).index[:3]
            expected["survival"] = (
                fit.survival_curves(new, fit.lambdas[-1]).loc[times].values.tolist()
            )
        lines.append(f"{json.dumps(name)}: {json.dumps(expected)}")
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
