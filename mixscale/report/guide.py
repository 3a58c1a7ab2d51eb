"""How much of its outcome a guided fit explains, in words."""

from typing import Any

# Two shares that differ by less than this are not worth telling apart.
_DIFFERENT = 0.03


def guide_of(summary: dict[str, Any]) -> str | None:
    """What the segments explain of the outcome, if the fit had one."""
    if (guide := summary.get("guide")) is None:
        return None
    plain, bent = guide["explained"], guide["explained_bent"]
    text = (
        f"On rows that the guide never saw, the segments explain {_share(plain)} of the variation "
        f"in {guide['column']}"
    )
    if abs(bent - plain) >= _DIFFERENT:
        text += f", or {_share(bent)} once its extreme values are drawn in"
    if guide["sampled"]:
        text += f" (judged on a sample of {guide['rows']:,} rows)"
    return text + "."


def _share(share: float) -> str:
    return f"{share:.0%}" if 0.1 <= share < 0.99 else f"{share:.1%}"
