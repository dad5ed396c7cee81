"""Where the embedded sample and the shipped configs live."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries them inside the package; a checkout keeps them at its top.
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

CONFIGS = _ROOT / "configs"
SAMPLE_RETURNS = _ROOT / "data" / "industries49.parquet"
SAMPLE_FACTORS = _ROOT / "data" / "factors.parquet"
