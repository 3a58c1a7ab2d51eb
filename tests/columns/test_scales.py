import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixscale.columns.scales import is_no_answer, natural_order, scale_of

SCALES = [
    "Strongly disagree|Disagree|Neither agree nor disagree|Agree|Strongly agree",
    "Strongly Disagree|Somewhat disagree|Neutral|Somewhat agree|STRONGLY AGREE",
    "Very dissatisfied|Dissatisfied|Satisfied|Very satisfied",
    "Extremely unlikely|Unlikely|Likely",
    "Strongly oppose|Somewhat oppose|Somewhat support|Strongly support",
    "Not at all important|Not very important|Moderately important|Extremely important",
    "No, not rude at all|Yes, somewhat rude|Yes, very rude",
    "Not sure|Somewhat sure|Very sure",
    "Never|Rarely|Sometimes|Often|Always",
    "Never|Once a year or less|A few times per month|Every day",
    "Poor|Fair|Good|Very good|Excellent",
    "very_low|low|medium|high",
    "None at all|A little|A moderate amount|A lot|A great deal",
    "1 - Very poor|2|3|4|5 - Very good",
    "Under 18|18-29|30 to 44|45\u201364|65+",
    "Less than $40K|$40K - $60K|$100,000 - $149,999|$150,000 or more",
    "Less than $40k|$40-75k|$75-125k|$125k or more",
    "None|1|2|3-5|More than 5",
    "< 1 year|1 year|2 years|10+ years",
    "5 or less years|6-9 years|10 or more years",
]


@pytest.mark.parametrize("scale", SCALES)
@given(random=st.randoms(use_true_random=False))
def test_a_scale_is_put_in_order_however_its_levels_come(scale, random):
    steps = scale.split("|")
    assert scale_of(random.sample(steps, len(steps))) == tuple(steps)


@pytest.mark.parametrize(
    "levels",
    [
        "North|South|West",
        "Agree|Disagree|Pizza",
        "Very good|Very large|Very late",
        "Married|Unmarried|Not married",
        "1|2|7",
        "1 - Sales|2 - Support|3 - Legal",
        "Store 1|Store 2|Store 3",
        "1-0|2-1|3-3",
        "10-30|20-40|50-60",
        "1-2 years|3-6 months|7-9 years",
        "2010-11|2011-12|2012-13",
    ],
)
def test_other_levels_have_no_order(levels):
    assert scale_of(levels.split("|")) is None


def test_what_is_no_answer_is_off_the_scale_and_comes_last():
    levels = ["Don\u2019t know / Refused", "Often", "Never", "N/A", "Always", "Prefer not to say"]
    assert [is_no_answer(level) for level in levels] == [True, False, False, True, False, True]
    assert scale_of(levels) == ("Never", "Often", "Always")
    assert natural_order(levels)[:4] == ("Never", "Often", "Always", levels[0])
