"""The pictures of a fit. Each takes Matplotlib's `ax`, and returns the figure."""

from typing import Any

from gpmodels._lazy import graphics
from gpmodels._typing import Array, Data
from gpmodels.events._history import build_history


def plot_events(
    gaps: Data, groups: Data = None, status: Data = None, *, ax: Any = None
) -> Any:
    """Draw each unit's events along a line of time, for at most the first 60 units.

    Parameters
    ----------
    gaps, groups, status : array_like
        As in the models.
    ax : Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> d = gpm.datasets.load("valve_seats")
    >>> figure = gpm.plot_events(d.gap, groups=d.unit, status=d.event)
    """
    return graphics().event_chart(build_history(gaps, groups=groups, status=status), ax)


class Plots:
    """The part of a results class that draws."""

    def _normal_residuals(self) -> tuple[Array, Array]:
        """Return a residual for each row, standard normal at best, and which have one."""
        raise NotImplementedError

    def plot_trend(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the gaps by k, with the fitted median and a band for 1 - alpha of them.

        With covariates, each gap is first moved to their means. Return the figure.
        """
        return graphics().trend(self, ax, alpha)

    def plot_mcf(self, ax: Any = None) -> Any:
        """Draw the observed mean count beside the fitted one; return the figure.

        The fitted one is simulated, with each unit's own covariates.
        """
        return graphics().observed_and_fitted(self, ax)

    def plot_dependence(self, ax: Any = None) -> Any:
        """Draw successive gaps as normal scores, over the copula; return the figure."""
        return graphics().dependence(self, ax)

    def plot_cv(self, ax: Any = None) -> Any:
        """Draw the fitted and observed coefficient of variation by k; return the figure."""
        return graphics().variation(self, ax)

    def plot_diagnostics(
        self,
        ax: Any = None,
        *,
        fig: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> Any:
        """Draw the normal residuals: by k, as quantiles, by lag, and their correlations.

        Parameters
        ----------
        ax : four Axes, optional
        fig : Figure, optional
            An empty figure to draw in.
        figsize : tuple, optional

        Returns
        -------
        Figure

        Examples
        --------
        >>> res = gpm.GeometricProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
        >>> len(res.plot_diagnostics().axes)
        4
        """
        return graphics().diagnostics(self, ax, fig, figsize)
