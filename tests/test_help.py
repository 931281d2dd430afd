"""``help()`` is enough to use each public name, and a wrong call says what would work."""

import inspect
import pydoc
import re

import pytest

import fastfama as ff
from fastfama._help import public
from fastfama.models import MODELS
from tests.helpers import ROOT

PORT = ff.Antenna.linear(1, 0)
MADE_BY_OTHERS = (ff.Antenna, ff.RoundSIR, ff.EmpiricalSIR, ff.Channels, ff.Performance, Warning)


def public_callables():
    for module in (ff, ff.special, ff.plot, ff.sweeps):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                yield pytest.param(thing, id=f"{module.__name__}.{name}")
                members = [member for member in vars(thing) if not member.startswith("_")]
                methods = [getattr(thing, member) for member in members if inspect.isclass(thing)]
                yield from (pytest.param(each, id=each.__qualname__) for each in methods if inspect.isroutine(each))


def section(docstring, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=\n\n\w[\w ]*\n-+\n|\Z)", docstring, re.DOTALL | re.MULTILINE)
    return found[1] if found else ""


@pytest.mark.parametrize("thing", list(public_callables()))
def test_the_docstring_has_each_parameter_the_result_and_an_example(thing):
    text = inspect.getdoc(thing)
    assert thing.__module__ in ("fastfama", "fastfama.special", "fastfama.plot", "fastfama.sweeps")
    assert ">>> " in section(text, "Examples") and not re.search(r"docs/|\.md\b", text)
    assert "_typing" not in pydoc.render_doc(thing)
    if inspect.isclass(thing) and issubclass(thing, MADE_BY_OTHERS):
        return
    signature = inspect.signature(thing)
    assert inspect.isclass(thing) or section(text, "Returns") or thing is ff.sweeps.save
    entries = re.findall(r"^(\S[^:\n]*?)(?: : (.*))?\n +\S", section(text, "Parameters"), re.MULTILINE)
    described = [(name.lstrip("*"), kind) for names, kind in entries for name in names.split(", ")]
    for name, parameter in signature.parameters.items():
        kinds = [kind for each, kind in described if each == name]
        assert len(kinds) == (name != "self"), name
        assert parameter.default is parameter.empty or re.search("default|optional", kinds[0]), name


def test_shared_keywords_are_filled_in_with_their_units_and_the_signatures_defaults():
    @public
    def function(own, *, rate: float = 2, users: int):
        """Summary.

        Parameters
        ----------
        users : int
            First.

            Second.
        own : str
            Mine.

        Returns
        -------
        None
        """

    lines = function.__doc__.splitlines()
    assert lines[4:7] == ["own : str", "    Mine.", "rate : float, default 2"] and "bit/s/hz" in lines[7].lower()
    assert lines[8:] == ["users : int", "    First.", "", "    Second.", "", "Returns", "-------", "None"]
    assert str(inspect.signature(function)) == "(own, *, rate=2, users)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ff.round_sir(PORT, users=2, model="fpa", snr=10), "'snr': did you mean 'snr_db'"),
        (lambda: ff.round_sir(PORT, users=2, model="fpa", rounds=4), "'rounds': it is for harq"),
        (lambda: ff.round_sir(PORT, users=2, model="fpa", colour=1), "'colour': The arguments are antenna_or_blocks"),
        (lambda: ff.round_sir(PORT, users=2), "(?s)missing" + "".join(f"(?=.*'{name}')" for name in MODELS)),
        (lambda: ff.Antenna.linear(port=8, aperture=1), "did you mean 'ports'"),
        (lambda: PORT.blocks(cut_off=2), "did you mean 'cutoff'"),
        (lambda: ff.Full(sample=10), "did you mean 'samples'"),
        (lambda: ff.harq(None, 0, 4), "takes 1 positional argument but 3 were given$"),
    ],
)
def test_a_wrong_call_is_a_type_error_that_says_what_would_work(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_a_type_error_of_the_users_own_passes_unchanged():
    with pytest.raises(TypeError, match=r"missing 1 required positional argument: 'lb'$"):
        ff.round_sir(PORT, users=4, model="fpa").expect(lambda x, lb: x)


def test_a_warning_names_the_users_line():
    with pytest.warns(ff.ValidityWarning) as caught:
        ff.round_sir(ff.Blocks([8], 0.5), users=2, model="step")
    assert [warning.filename for warning in caught] == [__file__]
    counting = [path.name for path in (ROOT / "fastfama").rglob("*.py") if "stacklevel" in path.read_text("utf-8")]
    assert counting == ["warnings.py"]
