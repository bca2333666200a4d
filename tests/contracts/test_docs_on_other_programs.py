"""What the manual says of other programs' quantities, where they are easily mistaken for ours."""

from tests.shared import ROOT


def test_the_probs_of_r_are_one_minus_our_background():
    lines = (ROOT / "docs" / "coming-from.md").read_text(encoding="utf-8").splitlines()
    (row,) = (line for line in lines if line.startswith("| `probs("))
    assert "1 − the column `background`" in row


def test_the_priors_of_aftfore_are_said_to_describe_a_whole_sequence():
    text = " ".join((ROOT / "docs" / "aftershocks.md").read_text(encoding="utf-8").split())
    assert "In AftFore, p and c describe the decay of a whole sequence" in text
    assert "Here they describe one event's kernel" in text
