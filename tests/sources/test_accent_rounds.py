"""Labels that differ only in how accents are stored are joined alike in any number of rounds and ranks."""

from unittest import mock

import support

from gpumst.comm import Comm, connect
from gpumst.model.texts import Texts
from gpumst.sources.files import spellings


def check_rounds(comm):
    composed, decomposed = ([f"Jos{letter}{i}" for i in range(60)] for letter in ("\xe9", "e\u0301"))
    # The Kelvin sign composes to a plain K. The last twenty decomposed labels have no other spelling, and stay.
    given = ["\u212a", *composed[:40], "plain", *decomposed, "K"]
    expected = ["K", *composed[:40], "plain", *composed[:40], *decomposed[40:], "K"]
    mine = slice(comm.rank, None, comm.size)
    for run_bytes in (1, 500, 2**21):
        with mock.patch.object(spellings, "RUN_BYTES", run_bytes):
            labels, (remark,) = spellings.unified(Texts.of(given[mine]), comm)
        assert labels.tolist() == expected[mine]
        assert remark.startswith("41 labels differ")


def check_rounds_on(world):
    check_rounds(connect(world))


def test_on_one_rank():
    check_rounds(Comm())


def test_on_three_ranks():
    support.on_ranks(3, check_rounds_on)
