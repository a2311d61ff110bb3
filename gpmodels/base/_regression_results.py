"""How sure a fit to gaps is as a regression: the influence of rows, and tests of its form."""

from collections.abc import Mapping
from typing import Any

from gpmodels._checks import one_of
from gpmodels._typing import Data, Seed
from gpmodels.base._effect_results import EffectResults
from gpmodels.inference._breaks import break_test
from gpmodels.inference._fit import GapFit, fit_of
from gpmodels.inference._score import score_test
from gpmodels.inference._specification import as_attribute
from gpmodels.inference._vuong import vuong
from gpmodels.stats._result import BreakTest, HypothesisTest


class RegressionKit(EffectResults):
    """The face of a `GapFit`, as a regression."""

    _fit: GapFit

    def get_influence(self, by: str = "row") -> Any:
        """Return how far each row, or each unit, moves the estimates.

        A row is left out of the likelihood, but keeps its place in its unit's past. Its
        effect is found in one step, and that of a unit by fitting again if it is large.
        Under `freq_weights` one copy is left out; least squares lists each copy of a row.

        Parameters
        ----------
        by : {"row", "unit"}

        Returns
        -------
        MLEInfluence or OLSInfluence
            statsmodels' classes, the second for the rows of a least-squares fit. They have
            ``cooks_distance``, ``dfbetas``, ``hat_matrix_diag``, ``summary_frame`` and
            ``plot_index``.

        Examples
        --------
        >>> res = gpm.RenewalProcess.from_formula(
        ...     "gap ~ treat", gpm.datasets.load("cgd"), groups="unit", status="event"
        ... ).fit()
        >>> res.get_influence("unit").summary_frame()["cooks_d"].nlargest(1).round(2).to_dict()
        {2: 0.26}
        """
        # statsmodels' module brings in its plots, which a plain fit need not wait for.
        from gpmodels.inference._influence import unit_influence

        self._fit.require_maximum("get_influence")
        if one_of("by", by, ("row", "unit")) == "unit":
            return unit_influence(self._fit)
        return self._fit.row_influence()

    # Tests of the specification.

    @property
    def llnull(self) -> float:
        """The log-likelihood of the renewal process of this baseline, on the same rows.

        That null model has no covariates, copula, unit effects or effect of services. A
        shape that `fixed` holds is held in it too. For a model without `dist`, such as a
        Poisson one, it is a constant rate; for an arithmetic process, normal gaps without
        a trend; and in least squares, the constant alone.

        Examples
        --------
        >>> round(gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit().llnull, 2)
        -13.7
        """
        with as_attribute("llnull"):
            return self._fit.specification.llnull

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the null model, 2 (llf - llnull).

        A fit has none unless the null model is a special case of its own, at which all
        its parameters are identified. The refusal is a ValueError and an AttributeError.
        """
        with as_attribute("llr"):
            return self._fit.specification.null_ratio.statistic

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`, from the mixed chi-squared law on a boundary.

        Its degrees of freedom are the free parameters that the null model lacks, which are
        fewer than `df_model` in a likelihood fit. If there are none, it is 1.

        Examples
        --------
        >>> round(gpm.GeometricProcess([9, 7, 8, 4, 5, 2]).fit().llr_pvalue, 4)
        0.0075
        """
        with as_attribute("llr_pvalue"):
            return self._fit.specification.null_pvalue()

    def score_test(
        self,
        exog_extra: Data = None,
        params_constrained: Data = None,
        hypothesis: str = "joint",
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        k_constraints: int | None = None,
        r_matrix: Data = None,
        *,
        observed: bool | None = None,
    ) -> Any:
        """Test for omitted covariates, or test what `fixed` holds, without fitting again.

        Parameters
        ----------
        exog_extra : array_like or DataFrame, optional
            The covariates to test, with a row for each row of the data. Without them, the
            parameters that `fixed` holds are tested.
        params_constrained : array_like, optional
            Restricted estimates of all parameters, to use in place of the fit's own.
        hypothesis : {"joint", "separate"}
            The second gives a z for each term, as if it were tested alone.
        cov_type, cov_kwds : optional
            As in `fit`, and by default the fit's own. All of HC0 to HC3 give one test, and
            no correction for small samples is made unless `cov_kwds` asks for it.
        k_constraints, r_matrix : optional
            The number of restrictions that `params_constrained` obeys, or these themselves
            as `wald_test` takes them. A robust or separate test needs the second.
        observed : bool, optional
            Whether a likelihood fit uses the observed information. By default it uses the
            expected, which is better in small samples, if every gap is whole and exact
            and the units have no effects.

        Returns
        -------
        ScoreTestResult
            That of statsmodels, with ``statistic``, ``pvalue`` and ``k_constraint``. Before
            its release 0.15 these are a tuple, without the last for separate tests.

        Notes
        -----
        This is the score or Lagrange multiplier test. At the restricted estimates, let U
        be the score of the tested terms, less what the other parameters' scores explain,
        and V its variance. The statistic U' V^-1 U is chi-squared, with a degree of
        freedom for each restriction. V comes from the information, or from the rows'
        scores under a robust `cov_type`. In least squares the plain statistic is n times
        the R-squared of the residuals on all covariates.

        References
        ----------
        - Rao, C. R. (1948). Large sample tests of statistical hypotheses concerning
          several parameters with applications to problems of estimation. *Proceedings of
          the Cambridge Philosophical Society* 44, 50-57.

        Examples
        --------
        >>> d = gpm.datasets.load("us_expansions")
        >>> res = gpm.GeometricProcess(d["gap"], dist="lognormal").fit()
        >>> statistic, pvalue, *_ = res.score_test(d["peak"] > "1945")
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        4.53 0.033
        """
        return score_test(
            self._fit.specification,
            exog_extra,
            params_constrained,
            hypothesis,
            cov_type,
            cov_kwds,
            k_constraints,
            r_matrix,
            observed,
        )

    def compare_vuong(
        self, other: Any, *, correction: str | None = None, by_unit: bool | None = None
    ) -> HypothesisTest:
        """Test which of two models that are not nested is closer to the truth.

        Neither model need be right. Least-squares fits are compared with each other, as
        if their errors were normal.

        Parameters
        ----------
        other : results
            A fit of the same rows.
        correction : {"aic", "bic"}, optional
            Charge each model for its parameters, as that criterion does.
        by_unit : bool, optional
            Sum the differences within units first, which allows for any dependence in a
            unit. That is the default if either fit has unit effects or clustered errors.

        Returns
        -------
        HypothesisTest
            A positive statistic favours this fit. The p-value is two-sided.

        Notes
        -----
        Let d_i be this fit's log-likelihood of gap or unit i, less the other's. This
        statistic is standard normal if the two are equally close::

            z = (sum_i d_i - penalty) / sqrt(sum_i (d_i - mean(d))^2)

        For each parameter more that this fit has, the penalty is 1 under "aic", and (ln
        n) / 2 under "bic".

        References
        ----------
        - Vuong, Q. H. (1989). Likelihood ratio tests for model selection and non-nested
          hypotheses. *Econometrica* 57, 307-333.

        Examples
        --------
        >>> gaps = gpm.datasets.load("musa_135")["gap"]
        >>> res = gpm.GeometricProcess(gaps, zeros=0.5).fit()
        >>> res.compare_vuong(gpm.PowerLawProcess(gaps, zeros=0.5).fit())
        <Vuong test: statistic 1.8828, p 0.0597>
        """
        return vuong(self._fit, fit_of(other), correction, by_unit)

    def test_break(
        self,
        trim: float = 0.15,
        nrep: int = 199,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> BreakTest:
        """Test for a shift in the level of the gaps at an unknown event number.

        Parameters
        ----------
        trim : float
            The least share of the complete gaps on each side of the break.
        nrep, rng, n_jobs
            As in `bootstrap`.

        Returns
        -------
        BreakTest
            With ``statistic``, ``pvalue``, ``k`` (the first gap after the break), the
            ``shift``, and the ``path`` of the statistic by k.

        Notes
        -----
        The model is fitted again with a covariate that is 1 from gap k of every unit on.
        The statistic is the greatest 2 (llf_k - llf) over k. Without a break k has no
        meaning, so the law is not chi-squared. The p-value comes from the same search in
        data that are drawn from this fit, as by `bootstrap`: it is (1 + r) / (1 + B) if r
        of B replicates are as large.

        Past about 170 gaps, a replicate is fitted only at the k that a score test picks
        or that ever finer grids lead to, and is set against that search of the data. The
        statistic and its path take every k up to about 2,000 gaps, and a grid after that.

        References
        ----------
        - Andrews, D. W. K. (1993). Tests for parameter instability and structural change
          with unknown change point. *Econometrica* 61, 821-856.

        Examples
        --------
        >>> res = gpm.RenewalProcess(gpm.datasets.load("us_expansions")["gap"]).fit()
        >>> res.test_break(rng=0).finding
        'from k = 21 on, the gaps are 2.54 times as long'
        """
        return break_test(self._fit, trim, nrep, rng, n_jobs)
