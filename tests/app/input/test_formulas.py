import math

import numpy as np
import pytest

X = (np.arange(20) + 0.5) / 20


def with_shape(formula):
    return {"grid.n": [20, 3], "heat": {"diffusivity": 0, "terms": [{"shape": [formula, 1]}]}}


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("0.3 < x < 0.4 ? 1 : 0", lambda x: 0.3 < x < 0.4),
        ("0.6 >= x > 0.2", lambda x: 0.2 < x <= 0.6),
        ("x > 0.9 || 0.1 <= 2*x <= 0.5 < 1", lambda x: x > 0.9 or 0.1 <= 2 * x <= 0.5),
        ("max(0.5, 2*(0.3 < x < 0.4))", lambda x: 2 if 0.3 < x < 0.4 else 0.5),
        ("x < 0.1 ? 3 : 0.5 < x < 0.7 ? 2 : 1", lambda x: 3 if x < 0.1 else 1 + (0.5 < x < 0.7)),
        ("(x < 0.3) == (x < 0.6)", lambda x: (x < 0.3) == (x < 0.6)),
        ("-x**2 + 2**3**x + pow(x, 3)", lambda x: -(x**2) + 2**3**x + x**3),
        ("erf(x) + 2*erfc(x) + gamma(x)", lambda x: math.erf(x) + 2 * math.erfc(x) + math.gamma(x)),
        (
            "floor(4*x) + 2*ceil(5*x) + round(3*x)",
            lambda x: 4 * x // 1 - 2 * (-5 * x // 1) + round(3 * x),
        ),
        ("mod(x - 1, 0.3) + sech(x)", lambda x: (x - 1) % 0.3 + 1 / math.cosh(x)),
        ("log(e*x) + heaviside(x - 0.5)", lambda x: 1 + math.log(x) + (x > 0.5)),
    ],
)
def test_a_formula_means_what_it_means_in_python(kari, plate, formula, function):
    """Unlike initial data, a manufactured solution is never averaged."""
    np.save(path := kari.scratch / "u.npy", [[float(function(x))] * 3 for x in X])
    heat = {"diffusivity": 0, "file": str(path), "exact": [{"shape": [formula, 1]}]}
    assert plate({"grid.n": [20, 3], "heat": heat}).error < 1e-12


@pytest.mark.parametrize(
    ("formula", "told"),
    [
        ("x = 0.5 ? 1 : 0", "=="),
        ("x => 0.5", ">="),
        ("0.2 < x > 0.5", "chained comparison"),
        ("x == 0.2 == 1", "chained comparison"),
        ("1 \N{MINUS SIGN} x", "U+2212"),
    ],
)
def test_a_formula_that_would_mean_something_else_is_refused(plate, formula, told):
    message = plate(with_shape(formula), status=2).stderr
    assert "heat.terms.0.shape.0" in message
    assert told in message


def test_a_no_break_space_in_a_deck_is_named(kari):
    deck = kari.write("deck.toml", 'model\N{NO-BREAK SPACE}= "heat"')
    assert "no-break space" in kari.refuses(deck)
