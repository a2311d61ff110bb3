"""Stand-ins for what statsmodels' classes offer, and ours should not."""

from typing import Any, NoReturn


def refusal(what: str, instead: str) -> Any:
    """Return a method that stands in for an inherited one that would mislead."""

    def refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(f"{what} is not offered for this model; {instead}.")

    refuse.__doc__ = f"Not offered; {instead}."
    return refuse
