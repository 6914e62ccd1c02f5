import collections
import io
import pickle
import zipfile

import numpy as np
import pytest

from sparseglm import SparseGLMError, load
from sparseglm.storage import versions
from storage.cases import put_together, take_apart
from storage.fuzzing import FOLDER, trial

SOURCE = FOLDER / "binomial_cv.sglm"


def test_a_file_cut_short_anywhere(file):
    content = SOURCE.read_bytes()
    for length in [*range(50), *range(50, len(content), 499), len(content) - 1]:
        file.write_bytes(content[:length])
        with pytest.raises(SparseGLMError, match=r"is damaged: it is (cut short|empty)"):
            load(file)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: file.write_text("y,x\n1,2\n"), "not a ZIP file"),
        (lambda file: file.write_bytes(pickle.dumps([1])), "looks like a pickle"),
        (lambda file: np.savez(file, a=np.ones(3)), "starts with sparseglm.json"),
        (lambda file: put_together(file, {"format": "other"}, {}), "does not name the format"),
    ],
)
def test_a_foreign_file(write, message, tmp_path):
    write(tmp_path / "other.npz")
    with pytest.raises(SparseGLMError, match=f"not a file that fit.save wrote.*{message}"):
        load(tmp_path / "other.npz")


def test_a_newer_version(file):
    put_together(file, {"format": "sparseglm", "version": 99, "saved_by": "7.1"}, {})
    with pytest.raises(SparseGLMError, match=r"format version 99.*'7\.1': upgrade"):
        load(file)


def test_an_older_version_goes_through_each_migration(monkeypatch):
    def appending(text):
        return lambda archive: archive.document.update(call=archive.document["call"] + text)

    monkeypatch.setattr(versions, "VERSION", 3)
    monkeypatch.setattr(versions, "MIGRATIONS", {1: appending("<2>"), 2: appending("<3>")})
    assert "<2><3>" in repr(load(SOURCE))


def test_a_changed_byte_in_an_array_is_noticed(file):
    content = bytearray(SOURCE.read_bytes())
    content[content.index(take_apart(SOURCE)[1]["path/beta_data"].tobytes())] ^= 1
    file.write_bytes(content)
    with pytest.raises(SparseGLMError, match="bytes have changed"):
        load(file)


def header_of(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda doc, arrays: arrays.update({"path/lambdas": header_of((10**11,))}), "not hold"),
        (lambda doc, arrays: arrays.update({"path/df": np.array([print])}), "plain array"),
        (lambda doc, arrays: arrays["path/beta_indices"].fill(10**9), "beta_indices must be"),
        (lambda doc, arrays: arrays["path/beta_indices"].fill(0), "free of repeats"),
        (lambda doc, arrays: arrays.pop("refits/exists"), "refits/exists.npy is missing"),
        (lambda doc, arrays: doc["design"].update(columns=10**12), "shape"),
        (lambda doc, arrays: doc["design"]["recipe"]["layout"].append(10**12), "layout must be"),
        (lambda doc, arrays: doc["cv"]["curves"][0].update(points=10**12), "shape"),
        (lambda doc, arrays: doc["design"]["recipe"]["response"].clear(), "response must be"),
        (lambda doc, arrays: doc["cv"].update(folds=10**12), "cv.folds must be"),
    ],
)
def test_absurd_content(change, message, file):
    document, arrays = take_apart(SOURCE)
    change(document, arrays)
    with pytest.raises(SparseGLMError, match=f"is damaged.*{message}"):
        load(put_together(file, document, arrays))


def test_nothing_is_ever_inflated(file):
    document, arrays = take_apart(SOURCE)
    put_together(file, document, arrays | {"path/df": bytes(10**7)}, zipfile.ZIP_DEFLATED)
    with pytest.raises(SparseGLMError, match="compressed"):
        load(file)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("sparseglm.json", bytes(10**4))
        archive.filelist *= 1000  # entries that share their bytes
    with pytest.raises(SparseGLMError, match="declares more than"):
        load(file)


def test_endless_nesting(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("sparseglm.json", "[" * 10**6)
    with pytest.raises(SparseGLMError, match="not JSON"):
        load(file)


def test_random_damage_gives_a_usable_fit_or_our_error(file):
    outcomes = collections.Counter(trial(seed, file) for seed in range(150))
    assert min(outcomes["refused"], outcomes["usable"]) > 10
