import pytest

from gasledger.core.gas.fundamental import detail, gerg2008, shapes, terms, vnic


def forget_equations():
    for method in (detail, gerg2008, vnic):
        method._components.cache_clear()


@pytest.fixture(scope="module", params=[shapes.Exponentials, shapes.Products])
def on_every_processor(request):
    """A machine uses only one way of working out the terms, so the tests choose each in turn."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(terms, "quickest", lambda: request.param)
        forget_equations()
        yield
    forget_equations()
