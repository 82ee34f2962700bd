import os
from dataclasses import replace

import pytest

from epiarc import InputError, Optimum, SolverError
from epiarc.backends.casadi_ipopt import CasadiBackend
from epiarc.validation import CONFORMANCE_CASES, assert_conforms


@pytest.mark.parametrize("case", CONFORMANCE_CASES)
@pytest.mark.parametrize("backend", ["casadi", "gekko"])
def test_backend_conforms_in_silence_and_leaves_no_files(backend, case, capfd, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert_conforms(backend, case)
    assert tuple(capfd.readouterr()) == ("", "")
    assert os.listdir(tmp_path) == []


class Lazy:
    name = "lazy"

    def optimize(self, program):
        return Optimum(program.guess, "the guess")


class Sloppy(CasadiBackend):
    def optimize(self, program):
        return Optimum(super().optimize(program).values.round(4), "rounded")


class Unbounded(CasadiBackend):
    def optimize(self, program):
        return super().optimize(replace(program, lower=program.lower - 10))


class Bare(CasadiBackend):
    def optimize(self, program):
        try:
            return super().optimize(program)
        except SolverError:
            raise RuntimeError("no luck") from None


@pytest.mark.parametrize(
    ("backend", "case", "fault"),
    [
        (Lazy(), "optimum-of-a-program", "values"),
        (Lazy(), "failure-of-a-program", "must raise SolverError"),
        (Lazy(), "bryson-denham-free", ""),
        (Sloppy(), "mixed-constraint", ""),
        (Unbounded(), "optimum-of-a-program", "values"),
        (Bare(), "failure-of-a-program", "RuntimeError: no luck"),
    ],
)
def test_a_faulty_backend_fails(backend, case, fault):
    with pytest.raises(AssertionError, match=f"{case}: .*{fault}"):
        assert_conforms(backend, case)


def test_a_misspelt_case_is_refused():
    with pytest.raises(InputError, match="Did you mean 'goddard'"):
        assert_conforms("casadi", "godard")
