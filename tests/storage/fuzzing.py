"""Damage saved files at random. For a long run, from tests/: python -m storage.fuzzing 120"""

import collections
import contextlib
import copy
import functools
import random
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sparseglm import SparseGLMError, load
from storage.cases import CONTEXT, new_data, put_together, take_apart

FOLDER = Path(__file__).parent / "version_1"
FILES = sorted(FOLDER.glob("*.sglm"))
ODD = [
    *(None, True, False, 0, 1, 2, -1, 10**9, 10**400, 0.5, -1e308, "", "x", "\0", "(" * 300),
    *([], {}, [[]], [None], ["x"], [1, 1], {"float": "nan"}, {"float": "inf"}, {"array": [1, [2]]}),
]


@functools.cache
def new_rows():
    return pd.read_csv(FOLDER / "new.csv", parse_dates=["day"])


def places(value):
    """Yield each container of a document with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def damage_document(rng, document):
    found = list(places(document))
    (parent, key), (other, other_key) = rng.choice(found), rng.choice(found)
    value, how = parent[key], rng.random()
    if how < 0.15:
        del parent[key]
    elif how < 0.3:
        parent[key] = copy.deepcopy(other[other_key])
    elif how < 0.6 and isinstance(value, int | float):
        parent[key] = not value if isinstance(value, bool) else value + rng.choice([-1, 1])
    elif how < 0.6 and isinstance(value, str | list):
        at = rng.randrange(len(value) + 1)
        parent[key] = value[:at] + value[at + rng.choice([-1, 1]) :]
    else:
        parent[key] = rng.choice(ODD)


def damage_array(rng, arrays):
    name = rng.choice(list(arrays))
    array, how = arrays[name].copy(), rng.random()
    if how < 0.7 and array.size:
        odd = [np.nan, np.inf, -np.inf, 1e308] if array.dtype == float else [2**62, -(2**62)]
        array.flat[rng.randrange(array.size)] = rng.choice([*odd, 0, 1, -1, 2, -3])
        arrays[name] = array
    else:
        shapes = [array[1:], array[:0], array[None], array[::-1], array.T, array.astype("f4")]
        arrays[name] = rng.choice([*shapes, arrays[rng.choice(list(arrays))], b"\x93NUMPY"])


def damage(rng, source, target):
    how = rng.random()
    if how < 0.25:
        content = bytearray(source.read_bytes())
        # The directory at the end is the one part that no checksum covers.
        at = rng.randrange(rng.choice([0, len(content) - 1200]), len(content))
        content[at] ^= 1 << rng.randrange(8)
        target.write_bytes(content[:at] if how < 0.05 else content)
        return
    document, arrays = take_apart(source)
    damage_document(rng, document) if how < 0.75 else damage_array(rng, arrays)
    put_together(target, document, arrays)


def use(fit, new):
    s = fit.lambdas[-2:].mean()
    repr(fit), fit.coef(), fit.coef_table(), fit.path_table(), str(fit.summary())
    for verb in (
        lambda: str(fit.summary(s)),
        lambda: fit.predict(new),
        lambda: fit.predict(new, type="class"),
        lambda: fit.assess(new),
        lambda: fit.survival_curves(new, s),
        lambda: fit.select("ebic"),
        fit.mfdr,
    ):
        with contextlib.suppress(SparseGLMError):
            verb()


def trial(seed, target):
    """Return "refused" or "usable". Any other outcome raises."""
    rng = random.Random(seed)
    source = rng.choice(FILES)
    damage(rng, source, target)
    try:
        fit = load(target, context=CONTEXT)
    except SparseGLMError:
        return "refused"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # changed numbers may overflow
        use(fit, new_data(source.stem, new_rows()))
    return "usable"


if __name__ == "__main__":
    warnings.simplefilter("error")
    outcomes, end = collections.Counter(), time.monotonic() + float(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            seed = outcomes.total()
            try:
                outcomes[trial(seed, Path(folder) / "fit")] += 1
            except Exception as error:  # noqa: BLE001
                outcomes["FAILED"] += 1
                sys.stdout.write(f"seed {seed}: {error!r:.200}\n")
    sys.stdout.write(f"{dict(outcomes)}\n")
