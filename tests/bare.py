"""Components that offer the required protocol and nothing more."""

import attrs

from strategic_plugins import PNorm


@attrs.frozen
class BareNorm:
    """An ℓp norm that offers the required protocol and no more."""

    p: float

    def __call__(self, v):
        return PNorm(self.p)(v)

    @property
    def dual(self):
        return BareNorm(PNorm(self.p).dual.p)

    def gradient(self, v):
        return PNorm(self.p).gradient(v)


@attrs.frozen
class BareSet:
    """Another set, with all that is optional hidden."""

    _whole: object

    def extremes(self, coef, norm):
        return self._whole.extremes(coef, norm)

    def member(self, coef, norm, dual_norm):
        return self._whole.member(coef, norm, dual_norm)

    def net(self, n_features, size):
        return self._whole.net(n_features, size)
