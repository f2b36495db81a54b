"""The warnings that a fit raises."""

from gmmf._report.column_names import listed

_ROOM_FOR_NAMES = 78


def fit_warnings(
    cautions: list[str],
    dropped_controls: list[str],
    dropped_instruments: list[str],
    fragile: str,
    unavailable: list[str],
    lost_errors: bool,
) -> list[str]:
    """List what the user should know even without reading the summary."""
    messages = list(cautions)
    for role, names in (
        ("controls", dropped_controls),
        ("instruments", dropped_instruments),
    ):
        if names:
            shown = listed(names, _ROOM_FOR_NAMES, more=f"more in dropped_{role}")
            messages.append(f"Dropped {role} that are collinear or empty: {shown}.")
    if fragile:
        messages.append(
            f"The robust first-stage matrix is nearly singular: {fragile} The robust F may be "
            "far too large, and GMMf and anderson_rubin() unreliable."
        )
    messages += unavailable
    if lost_errors:
        messages.append(
            "Some standard errors are unavailable, because they would rest on a singular matrix "
            "or a negative variance."
        )
    return messages
