"""The distribution at each site."""

from .pooled import PooledTail, fit_pooled_tail
from .qq import QQ

__all__ = ["QQ", "PooledTail", "fit_pooled_tail"]
