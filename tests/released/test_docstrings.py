import doctest

import pytest

import rtstpe


@pytest.mark.parametrize("name", rtstpe.__all__)
def test_every_public_name_has_an_example_that_runs(name):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(rtstpe, name), name, globs={}):
        runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
