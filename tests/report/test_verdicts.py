import pytest

from mixscale.report.verdicts import verdict_of


def run_with(stabilities, swaps=(), stability=0.9, **others):
    return {
        "k": len(stabilities),
        "settings": {"start": None},
        "stability": stability,
        "segments": [{"stability": own} for own in stabilities],
        "swaps": [{"segments": pair, "share": 0.4} for pair in swaps],
        "repeats": {"fits": 5, "rows": 800, "sampled": False, "kept": 1},
        "verdict": "weak",
    } | others


def test_the_sentences_say_what_to_build_on_to_merge_and_to_doubt():
    assert verdict_of(run_with([0.95, 0.8, 0.5, 0.4, 0.7], [[2, 4], [2, 3]])) == (
        "Fitted again, 9 rows in 10 stay in their segment.",
        "You can build on segments 0 and 1. Segments 2 and 4 often swap rows, so consider merging "
        "them. Do not count on finding segment 3 again. The groups overlap. Rows near a border "
        "could go either way.",
    )


@pytest.mark.parametrize(
    ("stability", "words"),
    [(1, "all rows"), (0.997, "nearly all rows"), (0.97, "97 rows in 100"), (0.56, "6 rows in 10")],
)
def test_only_a_perfect_share_is_called_all(stability, words):
    lead, rest = verdict_of(run_with([1, 1], stability=stability))
    assert lead == f"Fitted again, {words} stay in their segment."
    assert rest.startswith("You can build on every segment.")


def test_repeats_that_agree_only_with_each_other_do_not_flatter_the_segments():
    repeats = {"rows": 800, "sampled": False, "kept": 0.61}
    lead, _ = verdict_of(run_with([0.5, 0.4], stability=0.98, repeats=repeats))
    assert "6 rows in 10" in lead


def test_a_sample_is_not_passed_off_as_the_table():
    lead, _ = verdict_of(run_with([1, 1], repeats={"rows": 10_000, "sampled": True, "kept": 1}))
    assert lead.startswith("Fitted again on samples of 10,000 rows, ")


def test_clear_groups_at_another_k_are_not_claimed_for_these_segments():
    choice = {"verdict": "clear", "clear_k": 2, "alternatives": [4, 2]}
    assert verdict_of({"k": 3, "choice": choice, "verdict": "clear"}) == (
        "The table has 2 clear groups.",
        "These 3 segments cut some of them further. Also worth a look: 2 or 4 segments.",
    )


def test_a_run_that_tested_nothing_claims_nothing():
    assert "was not tested" in verdict_of({"k": 3, "command": "fit"})[1]
    assert "earlier fit" in verdict_of({"k": 3, "command": "predict"})[0]
