"""The words and marks that follow a method's label, in the terminal and in the report alike."""

PUBLISHED = "°"  # marks what is reused from the published run
CONTRIBUTED = "+"  # marks a sampler whose results come from somebody else's pack
TUNED = ("stan", "nuts", "mams", "walnuts")  # the outside programs that we precondition, and whose settings we chose


def with_tuning(label: str, built_in: str) -> str:
    """Return the label on one line. That of a tuned outside program says that it is tuned."""
    label = " ".join(label.split())
    return f"{label} (tuned)" if built_in in TUNED and "tuned" not in label.lower() else label


def origin_mark(contributed: bool, reused: bool) -> str:
    """Return the mark of a result that was not measured in this run, or nothing."""
    if contributed:
        return CONTRIBUTED
    return PUBLISHED if reused else ""
