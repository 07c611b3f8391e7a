import jobs
import pytest


@pytest.fixture(scope="session")
def problem_file(tmp_path_factory):
    return jobs.write_problem(tmp_path_factory.mktemp("problem"))


@pytest.fixture(scope="session")
def unbroken(problem_file, tmp_path_factory):
    """The folder of a long run that nothing disturbed."""
    out = tmp_path_factory.mktemp("unbroken")
    jobs.run(problem_file, out, *jobs.LONG, "--workers", "1")
    return out
