import pytest

from sparseglm import load


@pytest.fixture
def file(tmp_path):
    return tmp_path / "fit.sglm"


@pytest.fixture
def reloaded(file):
    def run(fit, **context):
        fit.save(file)
        return load(file, context=context)

    return run
