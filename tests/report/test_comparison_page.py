from itertools import pairwise

import numpy as np

import mixscale


def test_the_flows_are_drawn_to_scale_and_names_stay_text(opened):
    name = "<img src=x onerror=alert(1)> " + "long" * 40
    model = mixscale.fit({"x": [0.0, 0, 0, 1, 1, 2]}, 3).model.rename({0: name, 2: "Few"})
    may, june = np.repeat([0.0, 1, 2], [600, 399, 1]), np.repeat([0.0, 1], [400, 600])
    model.predict({"id": np.arange(1000), "x": may}, keep="id", out="may")
    model.predict({"id": np.arange(1000) + 100, "x": june}, keep="id", out="june")
    mixscale.compare("may", "june", out="moves")
    page = opened("moves")
    assert not page.query_selector("img")
    boxes = [group.bounding_box() for group in page.query_selector_all(".side .group > div")]
    for upper, lower in pairwise(boxes[:4]):
        assert upper["y"] + upper["height"] <= lower["y"] + 1
    bars = [bar.bounding_box()["height"] for bar in page.query_selector_all(".side i")]
    # The first side's last segment has one row, and is drawn a pixel high.
    np.testing.assert_allclose(
        np.delete(bars, 2) / bars[0], np.divide([600, 399, 100, 400, 600, 100], 600), 0.02
    )
    kinds = [path.get_attribute("class") for path in page.query_selector_all("#flows path")]
    assert sorted(kinds) == ["left", "moved", "moved", "new", "stayed", "stayed"]
    assert name in page.inner_text("#fates")
    assert page.inner_text("#largest tr:nth-child(2)").split()[-2:] == ["100", "17%"]
