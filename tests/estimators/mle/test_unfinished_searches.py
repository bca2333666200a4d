"""A search that is cut short says so, and names the remedy."""

import pytest

import hawkes_infer as hi
from tests.references import direct as reference


@pytest.mark.parametrize(
    ("kernel", "end"), [(hi.Flexible(), 200), (hi.PowerLaw(), 3000)], ids=["smooth", "long"]
)
def test_a_search_that_runs_out_of_steps_asks_for_more(kernel, end, model):
    """A penalised kernel and long data each have a local search of their own."""
    events = reference.simulate(model, end, seed=1)
    with pytest.warns(hi.FitWarning, match="did not converge.*Raise max_iterations"):
        fit = hi.fit(kernel, events, max_iterations=1)
    assert not fit.converged
