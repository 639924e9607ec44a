"""What was read of a sensor's files."""

import nncgp
from nncgp_dashboard.drawing import markup, theme


def counts(swath: nncgp.Swath) -> str:
    """HTML of how many points were kept, how many dropped and why, and the reader's notes."""
    rows = [("Kept", f"{len(swath):,}")]
    rows += [(f"Dropped: {why}", f"{n:,}") for why, n in swath.dropped.items() if n]
    notes = "".join(theme.note(note, "caution") for note in swath.notes)
    return f'{markup.table((), rows)}<div style="font-size:12.5px;margin-top:6px">{notes}</div>'
